package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"github.com/vantage-p2p/vantage/streams"
)

// Packet is one unit of sound, and what it takes to decode it.
type Packet struct {
	Config, Data []byte
	Duration     time.Duration
}

// Splitter reads one packet from the start of data, and says how many bytes it
// took. It takes none when it needs more, and may take some and give no Data.
type Splitter interface {
	Split(data []byte) (p Packet, size int)
}

func samples(n, rate int) time.Duration { return time.Duration(n) * time.Second / time.Duration(rate) }

// Sound describes a sound track.
type Sound struct {
	Codec          streams.Codec
	Rate, Channels int
	// AAC and Opus are set for their codec.
	AAC  AAC
	Opus OpusHeader

	frameSamples int // zero where it varies
}

// OpusHeader is the identification header of RFC 7845.
type OpusHeader struct {
	PreSkip, Gain uint16
	InputRate     uint32
	// Mapping is the mapping family, then its table if it has one.
	Mapping []byte
}

// ParseSound reads the format of a frame of sound.
func ParseSound(f streams.Frame) (Sound, error) {
	s := Sound{Codec: f.Codec}
	var config []byte
	if len(f.Params) > 0 {
		config = f.Params[0]
	}
	var err error
	switch f.Codec {
	case streams.AAC:
		err = s.parseAAC(config)
	case streams.Opus:
		err = s.parseOpus(config)
	case streams.MP3:
		err = s.parseMP3(f.Data)
	default:
		err = errors.New("unknown codec; a newer version may play this stream")
	}
	if err != nil {
		return Sound{}, fmt.Errorf("the stream's %v sound: %w", f.Codec, err)
	}
	return s, nil
}

// Samples is how long a frame lasts, at the sound's rate.
func (s *Sound) Samples(data []byte) int64 {
	if s.Codec == streams.Opus {
		return opus.PacketDuration2(data)
	}
	return int64(s.frameSamples)
}

// parseOpus does not use the library's parser, which reads the header's
// little-endian fields as big-endian.
func (s *Sound) parseOpus(head []byte) error {
	if len(head) < 19 || string(head[:8]) != "OpusHead" {
		return errors.New("malformed OpusHead")
	}
	s.Rate, s.Channels = opusRate, int(head[9])
	le := binary.LittleEndian
	s.Opus = OpusHeader{PreSkip: le.Uint16(head[10:]), InputRate: le.Uint32(head[12:]), Gain: le.Uint16(head[16:]), Mapping: head[18:]}
	return nil
}

func (s *Sound) parseMP3(header []byte) error {
	if len(header) < 4 || header[0] != 0xff || header[1]&0xe0 != 0xe0 {
		return errors.New("malformed frame header")
	}
	version, layer := header[1]>>3&3, 4-header[1]>>1&3
	// MPEG-2 halves MPEG-1's rates, and MPEG-2.5 halves them again.
	s.Rate = mp3Rates[header[2]>>2&3] / [4]int{4, 1, 2, 1}[version]
	if s.Rate == 0 {
		return errors.New("reserved sample rate")
	}
	s.Channels, s.frameSamples = 2, 1152
	if header[3]>>6 == 3 {
		s.Channels = 1
	}
	if layer == 1 {
		s.frameSamples = 384
	} else if layer == 3 && s.Rate < 32000 {
		s.frameSamples = 576
	}
	return nil
}
