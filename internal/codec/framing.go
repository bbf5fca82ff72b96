package codec

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"iter"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

// lengthSize is the size of the length before each NAL unit in a frame.
const lengthSize = 4

// StartCode comes before each unit in the byte stream format of Annex B.
var StartCode = []byte{0, 0, 1}

var errShort = errors.New("a unit of video is cut short")

// SplitAnnexB returns the units between start codes.
func SplitAnnexB(data []byte) [][]byte {
	var units [][]byte
	_, data, more := bytes.Cut(data, StartCode)
	for more {
		var unit []byte
		unit, data, more = bytes.Cut(data, StartCode)
		if unit = bytes.TrimRight(unit, "\x00"); len(unit) > 0 {
			units = append(units, unit)
		}
	}
	return units
}

// Split returns the units of a sample. NAL units are each behind their length,
// although some muxers write start codes there regardless.
func (c Config) Split(data []byte) ([][]byte, error) {
	if c.Codec == streams.AV1 {
		return splitOBUs(data)
	}
	var units [][]byte
	width := cmp.Or(c.LengthSize, lengthSize)
	for rest := data; len(rest) >= width; {
		var size uint64
		for _, b := range rest[:width] {
			size = size<<8 | uint64(b)
		}
		if rest = rest[width:]; size > uint64(len(rest)) {
			if hasStartCode(data) {
				return SplitAnnexB(data), nil
			}
			return nil, errShort
		}
		if size > 0 {
			units = append(units, rest[:size])
		}
		rest = rest[size:]
	}
	return units, nil
}

func hasStartCode(data []byte) bool {
	return bytes.HasPrefix(data, StartCode) || bytes.HasPrefix(data, []byte{0, 0, 0, 1})
}

// Units yields the NAL units of a frame's data, up to any that is cut off.
func Units(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := data; len(rest) > lengthSize; {
			size := binary.BigEndian.Uint32(rest)
			if rest = rest[lengthSize:]; uint64(size) > uint64(len(rest)) || size > 0 && !yield(rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

// AllUnits returns a frame's codec parameters, and then its own units.
func AllUnits(f streams.Frame) [][]byte {
	units, _ := Config{Codec: f.Codec}.Split(f.Data)
	return slices.Concat(f.Params, units)
}

// AppendParams appends a frame's codec parameters, framed as its data is.
func AppendParams(b []byte, f streams.Frame) []byte {
	if f.Codec == streams.AV1 {
		return append(b, slices.Concat(f.Params...)...)
	}
	return AppendUnits(b, f.Params...)
}

// AppendUnits appends each NAL unit behind its length, as frames carry them.
func AppendUnits(b []byte, units ...[]byte) []byte {
	size := 0
	for _, unit := range units {
		size += lengthSize + len(unit)
	}
	b = slices.Grow(b, size)
	for _, unit := range units {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(unit))), unit...)
	}
	return b
}

// AppendAnnexB appends each NAL unit behind a start code.
func AppendAnnexB(b []byte, units ...[]byte) []byte {
	for _, unit := range units {
		b = append(append(b, 0, 0, 0, 1), unit...)
	}
	return b
}
