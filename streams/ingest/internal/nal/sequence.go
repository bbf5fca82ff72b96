package nal

import (
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
)

// sequence is what a sequence parameter set says.
type sequence struct{ width, height, reorderDepth int }

func (s Syntax) sequence(units [][]byte) (q sequence, ok bool) {
	i := slices.IndexFunc(units, func(unit []byte) bool { return s.role(unit) == roleSPS })
	if i < 0 {
		return q, false
	}
	if s == H265 {
		var sps h265.SPS
		if sps.Unmarshal(units[i]) != nil || len(sps.MaxNumReorderPics) == 0 {
			return q, false
		}
		return sequence{sps.Width(), sps.Height(), int(slices.Max(sps.MaxNumReorderPics))}, true
	}
	var sps h264.SPS
	if sps.Unmarshal(units[i]) != nil {
		return q, false
	}
	q = sequence{width: sps.Width(), height: sps.Height()}
	if sps.VUI != nil && sps.VUI.BitstreamRestriction != nil {
		q.reorderDepth = int(sps.VUI.BitstreamRestriction.MaxNumReorderFrames)
	}
	return q, true
}

// ReorderDepth is how many pictures may be decoded before one and shown after
// it, if a parameter set among units says so.
func (s Syntax) ReorderDepth(units [][]byte) (depth int, ok bool) {
	q, ok := s.sequence(units)
	return q.reorderDepth, ok
}

// Size is that of the pictures, or zero if no parameter set among units gives it.
func (s Syntax) Size(units [][]byte) (width, height int) {
	q, _ := s.sequence(units)
	return q.width, q.height
}

// HasFirstSlice reports whether units hold the start of a picture.
func (s Syntax) HasFirstSlice(units [][]byte) bool { return slices.ContainsFunc(units, s.isFirstSlice) }

func (s Syntax) isFirstSlice(unit []byte) bool {
	return s.role(unit) == roleSlice && len(unit) > s.headerSize() && unit[s.headerSize()]&0x80 != 0
}
