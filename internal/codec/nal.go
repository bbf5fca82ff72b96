package codec

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/vantage-p2p/vantage/streams"
)

// Role is what a NAL unit is for, in H.264 and H.265 alike.
type Role uint8

// The roles. Parameter sets are in the order in which a decoder needs them.
const (
	Other Role = iota // filler and private units, which no decoder needs
	VPS
	SPS
	PPS
	Slice
	SEI
	Delimiter
	End
)

// Roles by type of unit: H.264 table 7-1, and H.265 table 7-1.
var (
	roles264 = [32]Role{1: Slice, Slice, Slice, Slice, Slice, 6: SEI, SPS, PPS, Delimiter, End}
	roles265 = [64]Role{
		0: Slice, Slice, Slice, Slice, Slice, Slice, Slice, Slice, Slice, Slice,
		16: Slice, Slice, Slice, Slice, Slice, Slice,
		32: VPS, SPS, PPS, Delimiter, End,
		39: SEI, SEI,
	}
)

// RoleOf tells what a NAL unit is for.
func RoleOf(c streams.Codec, unit []byte) Role {
	switch {
	case len(unit) < headerSize(c):
		return Other
	case c == streams.H264:
		return roles264[type264(unit)]
	case c != streams.H265:
		return Other
	case unit[0]&1 != 0 || unit[1]>>3 != 0:
		return Other // a second view or an alpha plane, which no output carries
	}
	return roles265[type265(unit)]
}

// WithRole returns the units that have one role.
func WithRole(c streams.Codec, units [][]byte, role Role) [][]byte {
	return slices.DeleteFunc(slices.Clone(units), func(unit []byte) bool { return RoleOf(c, unit) != role })
}

func (r Role) isParam() bool { return r >= VPS && r <= PPS }

func type264(unit []byte) h264.NALUType { return h264.NALUType(unit[0] & 31) }
func type265(unit []byte) h265.NALUType { return h265.NALUType(unit[0] >> 1 & 63) }

func headerSize(c streams.Codec) int {
	if c == streams.H265 {
		return 2
	}
	return 1
}

// fieldsOf reads the start of a unit's payload.
func fieldsOf(c streams.Codec, unit []byte) *bitCopier {
	const enough = 128 // for all that is read this way, H.265's profile table included
	return &bitCopier{in: h264.EmulationPreventionRemove(unit[headerSize(c):min(len(unit), enough)])}
}

// escape keeps start codes from appearing within a NAL unit.
func escape(raw []byte) []byte {
	out, zeros := make([]byte, 0, len(raw)+len(raw)/64), 0
	for _, b := range raw {
		if zeros == 2 && b <= 3 {
			out, zeros = append(out, 3), 0
		}
		if zeros++; b != 0 {
			zeros = 0
		}
		out = append(out, b)
	}
	if zeros > 0 {
		out = append(out, 3)
	}
	return out
}

func isFirstSlice(c streams.Codec, unit []byte) bool {
	return RoleOf(c, unit) == Slice && len(unit) > headerSize(c) && unit[headerSize(c)]&0x80 != 0
}

// HasFirstSlice reports whether units hold the start of a picture.
func HasFirstSlice(c streams.Codec, units [][]byte) bool {
	return slices.ContainsFunc(units, func(unit []byte) bool { return isFirstSlice(c, unit) })
}

// IsKeyframe reports whether a NAL unit is a slice of a random access picture.
func IsKeyframe(c streams.Codec, unit []byte) bool {
	if RoleOf(c, unit) != Slice {
		return false
	}
	return c == streams.H264 && type264(unit) == h264.NALUTypeIDR || c == streams.H265 && type265(unit) >= h265.NALUType_BLA_W_LP
}

// Sniff tells H.264 from H.265 by a NAL unit or an RTP payload that would mean
// nothing in the other. For any other it returns zero.
func Sniff(unit []byte) streams.Codec {
	switch {
	case len(unit) < 3 || unit[0]&0x80 != 0:
	case type264(unit) == h264.NALUTypeSPS, type264(unit) == h264.NALUTypeIDR, type264(unit) == h264.NALUTypeSTAPA,
		type264(unit) == h264.NALUTypeFUA && unit[1]&0x80 != 0: // a first fragment
		return streams.H264
	case unit[0]&1 != 0 || unit[1] < 1 || unit[1] > 7: // not the base layer of H.265
	case RoleOf(streams.H265, unit).isParam(), type265(unit) == h265.NALUType_AggregationUnit, type265(unit) == h265.NALUType_FragmentationUnit:
		return streams.H265
	}
	return 0
}

// StartsPicture reports whether a unit may be the first of an access unit.
func StartsPicture(c streams.Codec, unit []byte) bool {
	switch r := RoleOf(c, unit); r {
	case Slice:
		return isFirstSlice(c, unit)
	case SEI:
		return c == streams.H264 || type265(unit) == h265.NALUType_PREFIX_SEI_NUT
	default:
		return r == Delimiter || r.isParam()
	}
}

// MarkSplice rewrites an H.265 clean random access picture as a broken link,
// which tells a decoder to forget the unrelated pictures before it.
func MarkSplice(f *streams.Frame) []byte {
	if f.Codec != streams.H265 {
		return f.Data
	}
	data := bytes.Clone(f.Data)
	for unit := range Units(data) {
		if type265(unit) == h265.NALUType_CRA_NUT {
			unit[0] = unit[0]&0x81 | byte(h265.NALUType_BLA_W_LP)<<1
		}
	}
	return data
}
