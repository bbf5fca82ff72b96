package codec

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/vantage-p2p/vantage/streams"
)

// maxScannedUnits bounds the units of a picture, and with that the work that a
// false start costs.
const maxScannedUnits = 256

// Scanner finds H.264 or H.265 pictures among other data, as in an MP4 file that
// has lost its index. Sound is random enough to look like a unit now and then, so
// a picture must also carry numbers that follow from those before.
type Scanner struct {
	// Codec is zero until the first parameter sets are found.
	Codec  streams.Codec
	params params

	started bool
	// frameNumber and order are the last picture's, and slices its count of them.
	frameNumber, order, slices int
}

// Scanned is a picture that a [Scanner] found.
type Scanned struct {
	Units [][]byte
	// Order is its place in the order of showing, since the last one that Resets.
	Order  int
	Resets bool
}

// NewScanner returns a scanner that starts with what is known, which may be nothing.
func NewScanner(config Config) *Scanner {
	s := &Scanner{Codec: config.Codec}
	s.params.update(parsePicture(s.Codec, config.Params).params)
	return s
}

// Next returns the first picture that starts within so many bytes of data, and
// how far to advance. Without one, the picture has no units.
func (s *Scanner) Next(data []byte, within int) (p Scanned, advance int) {
	for advance < within {
		next := *s
		p, end := next.find(data[advance:], within-advance)
		if p.Units == nil {
			break
		}
		// A false unit may be of any length, and then swallows true ones.
		start := advance + end - framedSize(p.Units)
		if !s.holdsTwo(data[start+1 : advance+end]) {
			*s = next
			return p, advance + end
		}
		advance = start + 1
	}
	return Scanned{}, within
}

func framedSize(units [][]byte) (size int) {
	for _, unit := range units {
		size += lengthSize + len(unit)
	}
	return size
}

func (s *Scanner) holdsTwo(data []byte) bool {
	trial := *s
	_, end := trial.find(data, len(data))
	second, _ := trial.find(data[end:], len(data)-end)
	return second.Units != nil
}

func (s *Scanner) find(data []byte, within int) (p Scanned, end int) {
	for at := 0; ; at++ {
		// No unit is as long as 16 MiB, so its length starts with a zero.
		skip := bytes.IndexByte(data[at:within], 0)
		if skip < 0 {
			return p, within
		}
		at += skip
		for _, c := range []streams.Codec{streams.H264, streams.H265} {
			trial := *s
			if trial.Codec = c; s.Codec != 0 && s.Codec != c {
				continue
			}
			if p, ok := trial.read(data[at:]); ok {
				*s = trial
				return p, at + framedSize(p.Units)
			}
		}
	}
}

// cutUnit returns the unit that data starts with, or what there is of it.
func cutUnit(data []byte) (unit []byte, whole bool) {
	if len(data) <= lengthSize || data[0] != 0 || data[lengthSize]&0x80 != 0 {
		return nil, false
	}
	size := int(binary.BigEndian.Uint32(data))
	return data[lengthSize:min(lengthSize+size, len(data))], lengthSize+size <= len(data)
}

// read takes the picture that data starts with.
func (s *Scanner) read(data []byte) (p Scanned, ok bool) {
	var first []byte
	count := 0
	for len(p.Units) < maxScannedUnits {
		unit, whole := cutUnit(data)
		role := RoleOf(s.Codec, unit)
		if first != nil {
			size := headerSize(s.Codec)
			if role != Slice || isFirstSlice(s.Codec, unit) || !bytes.Equal(unit[:size], first[:size]) {
				break
			}
		} else if role == Slice {
			s.params = slices.Clone(s.params)
			s.params.update(parsePicture(s.Codec, p.Units).params)
			if first = unit; !isFirstSlice(s.Codec, unit) || !s.params.complete(s.Codec) || !s.number(unit, &p) {
				return p, false
			}
		} else if role == Other || len(unit) > maxParamSize {
			return p, false
		}
		if !whole || !escaped(unit) {
			return p, false
		}
		if p.Units, data = append(p.Units, unit), data[lengthSize+len(unit):]; role == Slice {
			count++
		}
	}
	cutBetweenSlices := len(data) <= lengthSize+headerSize(s.Codec) && count < s.slices
	s.slices = count
	return p, count > 0 && !cutBetweenSlices
}

// escaped reports whether a unit is free of the bytes that encoders must escape.
func escaped(unit []byte) bool {
	for rest := bytes.TrimRight(unit, "\x00"); ; {
		_, after, found := bytes.Cut(rest, []byte{0, 0})
		if !found || after[0] < 3 {
			return !found
		}
		rest = after
	}
}

// number reads a first slice's header, and reports whether it can be the next.
func (s *Scanner) number(slice []byte, p *Scanned) bool {
	read := s.number265
	if s.Codec == streams.H264 {
		read = s.number264
	}
	c := fieldsOf(s.Codec, slice)
	orderBits, ok := read(slice, c, p)
	if !ok || orderBits > 16 || !s.started && !IsKeyframe(s.Codec, slice) {
		return false
	}
	if s.started = true; p.Resets {
		s.order = 0
	}
	if orderBits == 0 { // pictures are shown as they come
		s.order++
	} else { // only the low bits are sent
		wrap := 1 << orderBits
		s.order += (c.take(orderBits)-s.order+wrap/2)&(wrap-1) - wrap/2
	}
	p.Order = s.order
	return c.err == nil
}

// number264 reads up to the picture order count (H.264, 7.3.3), and returns its width.
func (s *Scanner) number264(slice []byte, c *bitCopier, p *Scanned) (orderBits int, ok bool) {
	const lastSliceType = 9
	var sps h264.SPS
	c.takeNumber()
	if c.takeNumber() > lastSliceType || s.params.find(PPS, c.takeNumber()) == nil ||
		parse(&sps, s.params.first(SPS)) != nil || sps.Log2MaxFrameNumMinus4 > 12 {
		return 0, false
	}
	if sps.SeparateColourPlaneFlag {
		c.skip(2)
	}
	width := int(sps.Log2MaxFrameNumMinus4) + 4
	number := c.take(width)
	if !sps.FrameMbsOnlyFlag && c.flag() {
		c.skip(1)
	}
	ok = type264(slice) == h264.NALUTypeNonIDR && (number-s.frameNumber)&(1<<width-1) <= 1
	if p.Resets = type264(slice) == h264.NALUTypeIDR; p.Resets {
		ok = number == 0
		c.takeNumber()
	}
	if s.frameNumber = number; sps.PicOrderCntType == 0 {
		orderBits = int(sps.Log2MaxPicOrderCntLsbMinus4) + 4
	}
	return orderBits, ok
}

// number265 does the same for H.265 (7.3.6.1).
func (s *Scanner) number265(slice []byte, c *bitCopier, p *Scanned) (orderBits int, ok bool) {
	const lastSliceType = 2
	var sps h265.SPS
	var pps h265.PPS
	if c.skip(1); IsKeyframe(s.Codec, slice) {
		c.skip(1)
	}
	if parse(&pps, s.params.find(PPS, c.takeNumber())) != nil || parse(&sps, s.params.first(SPS)) != nil {
		return 0, false
	}
	c.skip(int(pps.NumExtraSliceHeaderBits))
	ok = c.takeNumber() <= lastSliceType && slice[1]&7-1 <= sps.MaxSubLayersMinus1
	if pps.OutputFlagPresentFlag {
		c.skip(1)
	}
	if sps.SeparateColourPlaneFlag {
		c.skip(2)
	}
	t := type265(slice)
	if p.Resets = t == h265.NALUType_IDR_W_RADL || t == h265.NALUType_IDR_N_LP; p.Resets {
		return 0, ok
	}
	return int(sps.Log2MaxPicOrderCntLsbMinus4) + 4, ok
}
