package mp4

import (
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/vantage-p2p/vantage/playback/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// pictureEntry describes the format of a picture track (ISO/IEC 14496-15).
func pictureEntry(f streams.Frame) (entry []byte, width, height int, err error) {
	name, configure := "avc1", avcConfig
	if f.Codec == streams.H265 {
		name, configure = "hvc1", hevcConfig
	} else if f.Codec != streams.H264 {
		return nil, 0, 0, codec.Unsupported(f.Codec, "MP4")
	}
	sets := codec.ParamsWith(f, codec.SPS)
	if len(sets) == 0 {
		return nil, 0, 0, fmt.Errorf("the stream's %v keyframe has no sequence parameters", f.Codec)
	}
	config, width, height, err := configure(f, sets[0])
	if err != nil {
		return nil, 0, 0, fmt.Errorf("the stream's %v sequence parameters: %w", f.Codec, err)
	}
	const dpi72, depth = 72 << 16, 24
	return Box(name, zeros(6), u16(1), zeros(16), u16(width, height), u32(dpi72, dpi72, 0), u16(1), zeros(32), u16(depth, -1), config),
		width, height, nil
}

func avcConfig(f streams.Frame, first []byte) (config []byte, width, height int, err error) {
	var sps h264.SPS
	if err := codec.Parse(&sps, first); err != nil {
		return nil, 0, 0, err
	}
	sequence, picture := codec.ParamsWith(f, codec.SPS), codec.ParamsWith(f, codec.PPS)
	b := []byte{1, first[1], first[2], first[3], 0xff, 0xe0 | byte(len(sequence))}
	b = appendSets(append(appendSets(b, sequence), byte(len(picture))), picture)
	if high := sps.ProfileIdc >= 100; high {
		b = append(b, 0xfc|byte(sps.ChromaFormatIdc), 0xf8|byte(sps.BitDepthLumaMinus8), 0xf8|byte(sps.BitDepthChromaMinus8), 0)
	}
	return Box("avcC", b), sps.Width(), sps.Height(), nil
}

func hevcConfig(f streams.Frame, first []byte) (config []byte, width, height int, err error) {
	var sps h265.SPS
	if err := codec.Parse(&sps, first); err != nil {
		return nil, 0, 0, err
	}
	const profileStart, profileEnd = 3, 15 // profile, tier and level, which are copied as they are
	raw := h264.EmulationPreventionRemove(first)
	if len(raw) < profileEnd {
		return nil, 0, 0, errors.New("too short")
	}
	layers := (sps.MaxSubLayersMinus1+1)<<3 | raw[2]&1<<2 | 3
	b := append([]byte{1}, raw[profileStart:profileEnd]...)
	b = append(b, 0xf0, 0, 0xfc, 0xfc|byte(sps.ChromaFormatIdc),
		0xf8|byte(sps.BitDepthLumaMinus8), 0xf8|byte(sps.BitDepthChromaMinus8), 0, 0, layers, 3)
	for i, role := range []codec.Role{codec.VPS, codec.SPS, codec.PPS} {
		const complete, vpsType = 0x80, 32
		sets := codec.ParamsWith(f, role)
		b = appendSets(append(b, complete|byte(vpsType+i), 0, byte(len(sets))), sets)
	}
	return Box("hvcC", b), sps.Width(), sps.Height(), nil
}

func appendSets(b []byte, sets [][]byte) []byte {
	for _, set := range sets {
		b = append(append(b, u16(len(set))...), set...)
	}
	return b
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
