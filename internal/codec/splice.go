package codec

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/vantage-p2p/vantage/streams"
)

// Splicer lets a running decoder resume at an open keyframe after a gap.
//
// Such a keyframe does not reset the decoder, which would go on counting from
// the pictures before the gap, misplace those after it, and even predict them
// from the wrong ones. The splicer turns it into a keyframe that does. Only
// headers change, so the pictures are still exactly the source's.
type Splicer struct {
	sps h264.SPS
	// frameShift and orderShift are the numbers that the H.264 keyframe had
	// before it became number zero. They are taken off those of later pictures.
	frameShift, orderShift int
	splices                int
}

// Pass returns the data to play for each frame of picture in turn.
func (s *Splicer) Pass(f *streams.Frame, afterGap bool) []byte {
	if f.Codec == streams.H265 && afterGap {
		return MarkSplice(f) // H.265 has a type of picture for this very case
	}
	if f.Codec != streams.H264 {
		return f.Data
	}
	if f.Entry && (afterGap || hasIDR(f.Data)) {
		s.frameShift, s.orderShift = 0, 0
		if hasIDR(f.Data) {
			return f.Data
		}
		if data, ok := s.makeIDR(f); ok {
			return data
		}
		s.frameShift, s.orderShift = 0, 0
	}
	if s.frameShift != 0 || s.orderShift != 0 {
		if data, ok := rewriteSlices(f.Data, s.renumber); ok {
			return data
		}
	}
	return f.Data
}

func hasIDR(data []byte) bool {
	for unit := range Units(data) {
		if type264(unit) == h264.NALUTypeIDR {
			return true
		}
	}
	return false
}

// rewriteSlices passes each H.264 slice through edit, without its escapes.
func rewriteSlices(data []byte, edit func(*bitCopier) bool) (out []byte, ok bool) {
	for unit := range Units(data) {
		if type264(unit) == h264.NALUTypeNonIDR {
			c := bitCopier{in: h264.EmulationPreventionRemove(unit)}
			if !edit(&c) || c.err != nil {
				return nil, false
			}
			unit = escape(c.out)
		}
		out = AppendUnits(out, unit)
	}
	return out, true
}
