package codec

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/vantage-p2p/vantage/streams"
)

// Fields recognises the access units of interlaced H.264 that hold half a picture.
type Fields struct {
	unit []byte
	// sps is nil unless unit allows fields.
	sps *h264.SPS
}

// Lone reports whether units hold exactly one field, and the number that it
// shares with the other field of its picture.
func (d *Fields) Lone(units [][]byte) (frame int, lone bool) {
	for _, unit := range units {
		if RoleOf(streams.H264, unit) == SPS && !bytes.Equal(unit, d.unit) {
			d.unit, d.sps = bytes.Clone(unit), &h264.SPS{}
			if parse(d.sps, unit) != nil || d.sps.FrameMbsOnlyFlag || d.sps.SeparateColourPlaneFlag {
				d.sps = nil
			}
		}
	}
	first := slices.IndexFunc(units, func(unit []byte) bool { return isFirstSlice(streams.H264, unit) })
	if d.sps == nil || first < 0 || HasFirstSlice(streams.H264, units[first+1:]) {
		return 0, false
	}
	header := fieldsOf(streams.H264, units[first])
	for range 3 { // first block, type, picture parameter set
		header.takeNumber()
	}
	frame = header.take(4 + int(min(d.sps.Log2MaxFrameNumMinus4, 12)))
	return frame, header.take(1) == 1
}
