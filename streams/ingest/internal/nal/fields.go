package nal

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// Fields recognises the access units of interlaced H.264 that hold half a picture.
type Fields struct {
	unit []byte
	// sps is nil unless unit allows fields.
	sps *h264.SPS
}

// Lone reports whether units hold exactly one field, and the number that it
// shares with the other field of its picture.
func (d *Fields) Lone(units [][]byte) (frame uint64, lone bool) {
	for _, unit := range units {
		if H264.role(unit) == roleSPS && !bytes.Equal(unit, d.unit) {
			d.unit, d.sps = bytes.Clone(unit), &h264.SPS{}
			if d.sps.Unmarshal(unit) != nil || d.sps.FrameMbsOnlyFlag || d.sps.SeparateColourPlaneFlag {
				d.sps = nil
			}
		}
	}
	first := slices.IndexFunc(units, H264.isFirstSlice)
	if d.sps == nil || first < 0 || slices.ContainsFunc(units[first+1:], H264.isFirstSlice) {
		return 0, false
	}
	header := H264.header(units[first])
	for range 3 { // first block, type, picture parameter set
		header.golomb()
	}
	frame = header.bits(4 + int(min(d.sps.Log2MaxFrameNumMinus4, 12)))
	return frame, header.bits(1) == 1
}
