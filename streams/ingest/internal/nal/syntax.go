package nal

import (
	"bytes"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/vantage-p2p/vantage/streams"
)

// Syntax is one of the two codecs that are made of NAL units.
type Syntax streams.Codec

// The two syntaxes.
const (
	H264 = Syntax(streams.H264)
	H265 = Syntax(streams.H265)
)

// role is what a unit is for. Parameter sets are in the order of their use.
type role uint8

const (
	roleOther role = iota // filler and private units, which no decoder needs
	roleVPS
	roleSPS
	rolePPS
	roleSlice
	roleSEI
	roleDelimiter
	roleEnd
)

func (r role) isParam() bool { return r >= roleVPS && r <= rolePPS }

func (s Syntax) headerSize() int {
	if s == H265 {
		return 2
	}
	return 1
}

func type264(unit []byte) h264.NALUType { return h264.NALUType(unit[0] & 31) }
func type265(unit []byte) h265.NALUType { return h265.NALUType(unit[0] >> 1 & 63) }

func (s Syntax) role(unit []byte) role {
	switch {
	case len(unit) < s.headerSize():
		return roleOther
	case s == H264:
		return role264(type264(unit))
	case unit[0]&1 != 0 || unit[1]>>3 != 0:
		return roleOther // a second view or an alpha plane, which no output carries
	}
	return role265(type265(unit))
}

func role264(t h264.NALUType) role {
	switch {
	case t >= h264.NALUTypeNonIDR && t <= h264.NALUTypeIDR:
		return roleSlice
	case t == h264.NALUTypeSEI:
		return roleSEI
	case t == h264.NALUTypeSPS:
		return roleSPS
	case t == h264.NALUTypePPS:
		return rolePPS
	case t == h264.NALUTypeAccessUnitDelimiter:
		return roleDelimiter
	case t == h264.NALUTypeEndOfSequence:
		return roleEnd
	}
	return roleOther
}

func role265(t h265.NALUType) role {
	switch {
	case t <= h265.NALUType_RASL_R, t >= h265.NALUType_BLA_W_LP && t <= h265.NALUType_CRA_NUT:
		return roleSlice
	case t == h265.NALUType_VPS_NUT:
		return roleVPS
	case t == h265.NALUType_SPS_NUT:
		return roleSPS
	case t == h265.NALUType_PPS_NUT:
		return rolePPS
	case t == h265.NALUType_AUD_NUT:
		return roleDelimiter
	case t == h265.NALUType_EOS_NUT:
		return roleEnd
	case t == h265.NALUType_PREFIX_SEI_NUT, t == h265.NALUType_SUFFIX_SEI_NUT:
		return roleSEI
	}
	return roleOther
}

// StartsPicture reports whether data, in the format of Annex B, begins with the
// first unit of a picture.
func (s Syntax) StartsPicture(data []byte) bool {
	if !hasStartCode(data) {
		return false
	}
	_, unit, _ := bytes.Cut(data, StartCode)
	switch r := s.role(unit); r {
	case roleSlice:
		return s.isFirstSlice(unit)
	case roleSEI:
		return s == H264 || type265(unit) == h265.NALUType_PREFIX_SEI_NUT
	default:
		return r == roleDelimiter || r.isParam()
	}
}

// header reads the start of a unit's payload. Past the end it gives zeros.
type header struct {
	data []byte
	pos  int
}

func (s Syntax) header(unit []byte) *header {
	const enough = 128 // for all that is read here, H.265's profile table included
	return &header{data: h264.EmulationPreventionRemove(unit[s.headerSize():min(len(unit), enough)])}
}

func (f *header) bits(n int) uint64 {
	v, _ := bits.ReadBits(f.data, &f.pos, n)
	return v
}

func (f *header) golomb() uint32 {
	v, _ := bits.ReadGolombUnsigned(f.data, &f.pos)
	return v
}

func (f *header) skip(n int) { f.pos = min(f.pos+n, 8*len(f.data)) }
