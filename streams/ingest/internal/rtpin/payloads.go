package rtpin

import (
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

func picturePayload(f format.Format, out *media.Normalizer, params [][]byte) payload {
	switch f := f.(type) {
	case *format.H264:
		return newPictures(streams.H264, out, params...)
	case *format.H265:
		return newPictures(streams.H265, out, params...)
	case *format.AV1:
		return newPictures(streams.AV1, out)
	case *format.MJPEG:
		if d, err := f.CreateDecoder(); err == nil {
			return whole(d.Decode, func(picture []byte, at stamp) error { return out.Picture(at.picture(streams.JPEG, [][]byte{picture})) })
		}
	}
	return nil
}

func soundPayload(f format.Format, out *media.Normalizer) payload {
	switch f := f.(type) {
	case *format.G711:
		law := codec.G711{MuLaw: f.MULaw, Rate: f.SampleRate, Channels: f.ChannelCount}
		return independent(func(p *rtp.Packet, at stamp) error { return out.G711(law, at.time, p.Payload) })
	case *format.Opus:
		head := codec.OpusHead(min(max(f.ChannelCount, 1), 8))
		return independent(func(p *rtp.Packet, at stamp) error {
			return out.Sound(streams.Opus, at.time, codec.Packet{Config: head, Data: p.Payload})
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
type independent func(p *rtp.Packet, at stamp) error

func (i independent) read(p *rtp.Packet, at stamp) error { return i(p, at) }
func (independent) end() error                           { return nil }
func (independent) lose()                                {}

// whole hands on what decode completes. Its errors say that a unit is not
// complete yet, or never will be.
func whole[T any](decode func(*rtp.Packet) (T, error), take func(T, stamp) error) payload {
	return independent(func(p *rtp.Packet, at stamp) error {
		if unit, err := decode(p); err == nil {
			return take(unit, at)
		}
		return nil
	})
}

// mp3 reads RFC 2250, whose header is an offset into a frame that was cut up.
func mp3(out *media.Normalizer) payload {
	var rest []byte
	return independent(func(p *rtp.Packet, at stamp) (err error) {
		if len(p.Payload) < 4 {
			return nil
		}
		if offset := int(p.Payload[2])<<8 | int(p.Payload[3]); offset != len(rest) {
			if rest = nil; offset != 0 {
				return nil
			}
		}
		rest, _, err = out.Sounds(streams.MP3, at.time, codec.MP3{}, append(rest, p.Payload[4:]...))
		return err
	})
}

func aac(f *format.MPEG4Audio, out *media.Normalizer) payload {
	d, err := f.CreateDecoder()
	if err != nil || f.Config == nil {
		return nil
	}
	config, _ := f.Config.Marshal()
	return whole(d.Decode, func(units [][]byte, at stamp) error {
		for _, unit := range units {
			if err := out.Sound(streams.AAC, at.time, codec.Packet{Config: config, Data: unit}); err != nil {
				return err
			}
			at.time += codec.AACDuration(config)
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
	return whole(d.Decode, func(data []byte, at stamp) error {
		element := mpeg4audio.AudioMuxElement{MuxConfigPresent: f.CPresent, StreamMuxConfig: config}
		if element.Unmarshal(data) == nil {
			config = element.StreamMuxConfig
			return out.Sound(streams.AAC, at.time, codec.LATMPacket(&element))
		}
		return nil
	})
}
