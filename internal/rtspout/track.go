package rtspout

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// The first two dynamic payload types of RFC 3551.
const (
	pictureType = 96
	soundType   = 97
)

var errUnfit = errors.New("RTP cannot carry it; read it as .mp4 or .mjpeg over HTTP")

// track turns one track's frames into RTP packets.
type track struct {
	media  *description.Media
	first  streams.Frame
	ssrc   uint32
	encode func(streams.Frame) ([]*rtp.Packet, error)
}

func newTrack(f streams.Frame) (t *track, err error) {
	t = &track{first: f, media: &description.Media{Type: description.MediaTypeVideo}}
	if f.Track == streams.SoundTrack {
		t.media.Type = description.MediaTypeAudio
		err = t.useSound(f)
	} else {
		err = t.usePicture(f)
	}
	if err != nil {
		return nil, fmt.Errorf("%v: %w", f.Codec, err)
	}
	return t, nil
}

func (t *track) usePicture(f streams.Frame) error {
	param := func(role codec.Role) []byte {
		if found := codec.WithRole(f.Codec, f.Params, role); len(found) > 0 {
			return found[0]
		}
		return nil
	}
	switch f.Codec {
	case streams.H264:
		h264 := &format.H264{PayloadTyp: pictureType, PacketizationMode: 1, SPS: param(codec.SPS), PPS: param(codec.PPS)}
		return use(t, h264, h264.CreateEncoder, codec.AllUnits)
	case streams.H265:
		h265 := &format.H265{PayloadTyp: pictureType, VPS: param(codec.VPS), SPS: param(codec.SPS), PPS: param(codec.PPS)}
		return use(t, h265, h265.CreateEncoder, codec.AllUnits)
	case streams.AV1:
		av1 := &format.AV1{PayloadTyp: pictureType}
		return use(t, av1, av1.CreateEncoder, func(f streams.Frame) [][]byte {
			units := codec.AllUnits(f)
			for i, unit := range units {
				units[i] = codec.WithoutSize(unit)
			}
			return units
		})
	case streams.JPEG, streams.JPEGResidual:
		return t.useJPEG()
	}
	return errUnfit
}

func (t *track) useSound(f streams.Frame) error {
	sound, err := codec.ParseSound(f)
	if err != nil {
		return err
	}
	whole := func(f streams.Frame) [][]byte { return [][]byte{f.Data} }
	switch {
	case f.Codec == streams.AAC:
		// The field sizes are those of RFC 3640's mode AAC-hbr.
		aac := &format.MPEG4Audio{PayloadTyp: soundType, Config: new(mpeg4audio.AudioSpecificConfig), SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}
		if err := aac.Config.Unmarshal(f.Params[0]); err != nil {
			return errors.Join(err, errUnfit)
		}
		return use(t, aac, aac.CreateEncoder, whole)
	case f.Codec == streams.Opus && sound.Channels <= 2:
		opus := &format.Opus{PayloadTyp: soundType, ChannelCount: sound.Channels}
		encoder, err := opus.CreateEncoder()
		t.media.Formats, t.encode = []format.Format{opus}, func(f streams.Frame) ([]*rtp.Packet, error) {
			packet, err := encoder.Encode(f.Data)
			return []*rtp.Packet{packet}, err
		}
		return err
	case f.Codec == streams.MP3:
		mp3 := new(format.MPEG1Audio)
		return use(t, mp3, mp3.CreateEncoder, whole)
	}
	return errUnfit
}

type unitEncoder interface {
	Encode([][]byte) ([]*rtp.Packet, error)
}

// use gives a track a format whose encoder takes a frame's units.
func use[E unitEncoder](t *track, as format.Format, create func() (E, error), units func(streams.Frame) [][]byte) error {
	encoder, err := create()
	t.media.Formats, t.encode = []format.Format{as}, func(f streams.Frame) ([]*rtp.Packet, error) {
		if units := units(f); len(units) > 0 {
			return encoder.Encode(units)
		}
		return nil, nil
	}
	return err
}

// carries reports whether a frame fits what the client was told. Video brings its parameters in-band.
func (t *track) carries(f streams.Frame) bool {
	isJPEG := func(c streams.Codec) bool { return c == streams.JPEG || c == streams.JPEGResidual }
	if f.Codec != t.first.Codec {
		return isJPEG(f.Codec) && isJPEG(t.first.Codec)
	}
	return f.Codec != streams.AAC || slices.EqualFunc(f.Params, t.first.Params, bytes.Equal)
}

// pack returns the packets to send for a frame.
func (t *track) pack(f streams.Frame) (packets []*rtp.Packet, err error) {
	if packets, err = t.encode(f); err != nil {
		return nil, fmt.Errorf("%v: %w", f.Codec, err)
	}
	for _, p := range packets {
		p.Timestamp += uint32(codec.Ticks(f.PTS, t.media.Formats[0].ClockRate()))
	}
	return packets, nil
}
