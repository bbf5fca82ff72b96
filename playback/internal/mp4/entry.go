package mp4

import (
	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// pictureBoxes names each codec's sample entry, and its configuration box.
var pictureBoxes = map[streams.Codec]struct{ entry, config string }{
	streams.H264: {"avc1", "avcC"},
	streams.H265: {"hvc1", "hvcC"},
	streams.AV1:  {"av01", "av1C"},
}

// pictureEntry describes the format of a picture track.
func pictureEntry(f streams.Frame) (entry []byte, width, height int, err error) {
	names, ok := pictureBoxes[f.Codec]
	if !ok {
		return nil, 0, 0, codec.Unsupported(f.Codec, "MP4")
	}
	format, err := codec.ParseFormat(f.Codec, f.Params)
	if err != nil {
		return nil, 0, 0, err
	}
	const dpi72, depth = 72 << 16, 24
	return Box(names.entry, zeros(6), u16(1), zeros(16), u16(format.Width, format.Height), u32(dpi72, dpi72, 0), u16(1), zeros(32),
		u16(depth, -1), Box(names.config, format.Record)), format.Width, format.Height, nil
}

// soundEntry describes the format of a sound track.
func soundEntry(f streams.Frame, s codec.Sound) []byte {
	const mpeg4Audio, mpeg2Audio, mpeg1Audio = 0x40, 0x69, 0x6b
	name := "mp4a"
	var config []byte
	switch {
	case s.Codec == streams.Opus:
		head := s.Opus
		name, config = "Opus", Box("dOps",
			[]byte{0, byte(s.Channels)}, u16(int(head.PreSkip)), u32(int64(head.InputRate)), u16(int(head.Gain)), head.Mapping)
	case s.Codec == streams.AAC:
		config = streamDescriptor(mpeg4Audio, descriptor(5, f.Params[0]))
	case s.Rate < 32000:
		config = streamDescriptor(mpeg2Audio, nil)
	default:
		config = streamDescriptor(mpeg1Audio, nil)
	}
	rate := s.Rate
	for rate > 0xffff {
		rate /= 2 // the field is too small; decoders go by the configuration
	}
	return Box(name, zeros(6), u16(1), zeros(8), u16(s.Channels, 16, 0, 0, rate, 0), config)
}

// streamDescriptor follows ISO/IEC 14496-1, 7.2.6.5.
func streamDescriptor(objectType byte, specific []byte) []byte {
	const audioStream = 0x15
	decoder := descriptor(4, []byte{objectType, audioStream}, zeros(11), specific)
	return Box("esds", u32(0), descriptor(3, zeros(3), decoder, descriptor(6, []byte{2})))
}

func descriptor(tag byte, contents ...[]byte) []byte {
	b := []byte{tag, 0, 0, 0, 0}
	for _, c := range contents {
		b = append(b, c...)
	}
	size := len(b) - 5
	b[1], b[2], b[3], b[4] = 0x80|byte(size>>21), 0x80|byte(size>>14), 0x80|byte(size>>7), byte(size)&0x7f
	return b
}
