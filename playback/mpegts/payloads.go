package mpegts

import (
	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// appendPicture writes a frame as an Annex B access unit.
func appendPicture(b []byte, f streams.Frame, rotation uint8) []byte {
	put := func(unit ...byte) { b = codec.AppendAnnexB(b, unit) }
	if f.Codec == streams.H264 {
		put(0x09, 0xf0) // the delimiter, which MPEG-TS requires
	} else {
		put(0x46, 0x01, 0x50)
	}
	b = codec.AppendAnnexB(b, f.Params...)
	for unit := range codec.Units(f.Data) {
		role := codec.RoleOf(f.Codec, unit)
		if role == codec.Slice && rotation != 0 {
			put(orientation(f.Codec, rotation)...)
			rotation = 0
		}
		if role != codec.Delimiter {
			put(unit...)
		}
	}
	return b
}

// orientation is the display orientation message, the only place that MPEG-TS
// has for rotation. Every picture gets one, since players forget it.
func orientation(c streams.Codec, quarterTurns uint8) []byte {
	const messageType, size, stopBit = 47, 3, 0x80
	// Three flags that are off, then the anticlockwise angle in 16 bits.
	angle := (4 - quarterTurns%4) << 3
	if c == streams.H264 {
		return []byte{0x06, messageType, size, angle, 0, 0x14, stopBit}
	}
	return []byte{0x4e, 0x01, messageType, size, angle, 0, 0x08, stopBit}
}

// appendSound writes a frame behind the header that its codec has in MPEG-TS.
func appendSound(b []byte, sound *codec.Sound, data []byte) []byte {
	switch sound.Codec {
	case streams.AAC:
		const headerSize = 7
		aac := sound.AAC
		size := headerSize + len(aac.Layout) + len(data)
		b = append(b, 0xff, 0xf1, (aac.ObjectType-1)<<6|aac.RateIndex<<2|aac.ChannelConfig>>2,
			aac.ChannelConfig<<6|byte(size>>11)&3, byte(size>>3), byte(size<<5)|0x1f, 0xfc)
		b = append(b, aac.Layout...)
	case streams.Opus:
		b = append(b, 0x7f, 0xe0)
		for range len(data) / 255 {
			b = append(b, 255)
		}
		b = append(b, byte(len(data)%255))
	}
	return append(b, data...)
}

// fitsADTS reports whether an ADTS header has room for the format.
func fitsADTS(aac codec.AAC) bool {
	return aac.ObjectType >= 1 && aac.ObjectType <= 4 && aac.RateIndex < 13 && aac.ChannelConfig < 8
}
