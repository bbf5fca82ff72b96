package rtpin

import (
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/sound"
)

func newPayload(f format.Format, out *media.Normalizer) payload {
	switch f := f.(type) {
	case *format.H264:
		if d, err := f.CreateDecoder(); err == nil {
			return &pictures{out: out, codec: streams.H264, unpack: d.Decode, params: [][]byte{f.SPS, f.PPS}}
		}
	case *format.H265:
		if d, err := f.CreateDecoder(); err == nil {
			return &pictures{out: out, codec: streams.H265, unpack: d.Decode, params: [][]byte{f.VPS, f.SPS, f.PPS}}
		}
	case *format.MJPEG:
		if d, err := f.CreateDecoder(); err == nil {
			return whole(d.Decode, func(picture []byte, at time.Duration) error {
				return out.Picture(media.Picture{Codec: streams.JPEG, DTS: at, PTS: at, Units: [][]byte{picture}})
			})
		}
	case *format.Opus:
		head := sound.OpusHead(min(max(f.ChannelCount, 1), 8))
		return independent(func(p *rtp.Packet, at time.Duration) error {
			return out.Sound(streams.Opus, at, sound.Packet{Config: head, Data: p.Payload})
		})
	case *format.MPEG1Audio:
		return mp3(out)
	case *format.MPEG4Audio:
		return aac(f, out)
	case *format.MPEG4AudioLATM:
		return latm(f, out)
	}
	return nil
}

// independent is a payload in which a loss harms nothing that follows.
type independent func(p *rtp.Packet, at time.Duration) error

func (i independent) read(p *rtp.Packet, at time.Duration) error { return i(p, at) }
func (independent) lose()                                        {}

// whole hands on what decode completes. Its errors say that a unit is not
// complete yet, or never will be.
func whole[T any](decode func(*rtp.Packet) (T, error), take func(T, time.Duration) error) payload {
	return independent(func(p *rtp.Packet, at time.Duration) error {
		if unit, err := decode(p); err == nil {
			return take(unit, at)
		}
		return nil
	})
}

// mp3 reads RFC 2250, whose header is an offset into a frame that was cut up.
func mp3(out *media.Normalizer) payload {
	var rest []byte
	return independent(func(p *rtp.Packet, at time.Duration) (err error) {
		if len(p.Payload) < 4 {
			return nil
		}
		if offset := int(p.Payload[2])<<8 | int(p.Payload[3]); offset != len(rest) {
			if rest = nil; offset != 0 {
				return nil
			}
		}
		rest, _, err = out.Sounds(streams.MP3, at, sound.MP3{}, append(rest, p.Payload[4:]...))
		return err
	})
}

func aac(f *format.MPEG4Audio, out *media.Normalizer) payload {
	d, err := f.CreateDecoder()
	if err != nil || f.Config == nil {
		return nil
	}
	config, _ := f.Config.Marshal()
	return whole(d.Decode, func(units [][]byte, at time.Duration) error {
		for _, unit := range units {
			if err := out.Sound(streams.AAC, at, sound.Packet{Config: config, Data: unit}); err != nil {
				return err
			}
			at += sound.AACDuration(config)
		}
		return nil
	})
}

func latm(f *format.MPEG4AudioLATM, out *media.Normalizer) payload {
	d, err := f.CreateDecoder()
	if err != nil {
		return nil
	}
	config := f.StreamMuxConfig
	return whole(d.Decode, func(data []byte, at time.Duration) error {
		element := mpeg4audio.AudioMuxElement{MuxConfigPresent: f.CPresent, StreamMuxConfig: config}
		if element.Unmarshal(data) == nil {
			config = element.StreamMuxConfig
			return out.Sound(streams.AAC, at, sound.LATMPacket(&element))
		}
		return nil
	})
}
