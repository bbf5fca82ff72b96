package codec

import (
	mathbits "math/bits"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/vantage-p2p/vantage/streams"
)

// This file edits H.264 slice headers (ITU-T H.264, 7.3.3).

// pictureParams is what a picture parameter set says of an I slice's header.
type pictureParams struct {
	arithmetic, bottomOrder, deblocking, redundant bool
}

func findPictureParams(entry *streams.Frame, id int) (p pictureParams, ok bool) {
	for _, unit := range WithRole(streams.H264, entry.Params, PPS) {
		c := bitCopier{in: h264.EmulationPreventionRemove(unit), read: 8}
		if c.takeNumber() != id {
			continue
		}
		c.takeNumber()
		p.arithmetic, p.bottomOrder = c.flag(), c.flag()
		extraSliceGroups := c.takeNumber()
		c.takeNumber() // the lengths of both reference lists
		c.takeNumber()
		c.take(3) // weighted prediction
		for range 3 {
			c.takeNumber() // quantizers
		}
		p.deblocking = c.flag()
		c.take(1)
		p.redundant = c.flag()
		return p, c.err == nil && extraSliceGroups == 0
	}
	return p, false
}

func (s *Splicer) frameBits() int { return int(s.sps.Log2MaxFrameNumMinus4) + 4 }

func (s *Splicer) orderBits() int {
	if s.sps.PicOrderCntType != 0 {
		return 0
	}
	return int(s.sps.Log2MaxPicOrderCntLsbMinus4) + 4
}

// copyStart copies a header up to its frame number.
func (s *Splicer) copyStart(c *bitCopier) (intra bool, paramsID int) {
	const intraSlice = 2
	c.copy(8)
	c.copyNumber()
	intra, paramsID = c.copyNumber()%5 == intraSlice, c.copyNumber()
	if s.sps.SeparateColourPlaneFlag {
		c.copy(2)
	}
	return intra, paramsID
}

// renumber shifts a slice's two numbers, which wrap and have fixed widths.
func (s *Splicer) renumber(c *bitCopier) bool {
	s.copyStart(c)
	c.put(c.take(s.frameBits())-s.frameShift, s.frameBits())
	if !s.sps.FrameMbsOnlyFlag && c.copy(1) == 1 {
		c.copy(1)
	}
	c.put(c.take(s.orderBits())-s.orderShift, s.orderBits())
	c.copyRest()
	return true
}

// makeIDR rewrites a picture of I slices as an IDR picture. It refuses those
// that cannot be one: intra refresh, and pairs of fields.
func (s *Splicer) makeIDR(f *streams.Frame) ([]byte, bool) {
	const mostNumberBits = 12
	sets := WithRole(streams.H264, f.Params, SPS)
	if s.sps = (h264.SPS{}); len(sets) != 1 || parse(&s.sps, sets[0]) != nil || s.sps.PicOrderCntType == 1 ||
		max(s.sps.Log2MaxFrameNumMinus4, s.sps.Log2MaxPicOrderCntLsbMinus4) > mostNumberBits {
		return nil, false
	}
	s.splices++
	return rewriteSlices(f.Data, func(c *bitCopier) bool {
		intra, paramsID := s.copyStart(c)
		params, ok := findPictureParams(f, paramsID)
		if isReference := c.in[0]&0x60 != 0; !intra || !ok || !isReference {
			return false
		}
		c.out[0] = c.out[0]&^0x1f | byte(h264.NALUTypeIDR)
		s.frameShift = c.take(s.frameBits())
		c.put(0, s.frameBits())
		if !s.sps.FrameMbsOnlyFlag && c.copy(1) == 1 {
			return false
		}
		c.putNumber(1000 + s.splices%2) // IDR pictures in a row need different ids
		s.orderShift = c.take(s.orderBits())
		c.put(0, s.orderBits())
		if params.bottomOrder && s.orderBits() > 0 {
			c.copyNumber()
		}
		if params.redundant {
			c.copyNumber()
		}
		c.skipMarking()
		c.put(0, 2) // show the pictures before it; keep it as a short-term reference
		c.copyNumber()
		if params.deblocking && c.copyNumber() != 1 {
			c.copyNumber()
			c.copyNumber()
		}
		c.copySliceData(params.arithmetic)
		return true
	})
}

// skipMarking skips the list of references that a picture tells to forget.
func (c *bitCopier) skipMarking() {
	arguments := [...]int{1: 1, 2: 1, 3: 2, 4: 1, 5: 0, 6: 1}
	for more := c.flag(); more && c.err == nil; {
		operation := c.takeNumber()
		if more = operation > 0 && operation < len(arguments); more {
			for range arguments[operation] {
				c.takeNumber()
			}
		}
	}
}

// copySliceData copies what follows a header whose length has changed.
func (c *bitCopier) copySliceData(arithmetic bool) {
	if arithmetic {
		// This kind of data starts at a whole byte.
		c.take(-c.read & 7)
		c.put(-1, -c.wrote&7)
		c.copyRest()
		return
	}
	stop := 8*len(c.in) - mathbits.TrailingZeros8(c.in[len(c.in)-1])
	for c.read < stop && c.err == nil {
		c.copy(min(stop-c.read, 16))
	}
}

// copyRest needs as many bits written as read, but for whole bytes.
func (c *bitCopier) copyRest() {
	if c.copy(-c.read & 7); c.err == nil {
		c.out = append(c.out, c.in[c.read/8:]...)
	}
}
