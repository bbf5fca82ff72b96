package codec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

// This file reads AV1's open bitstream units, or OBUs. The library's parsers
// refuse layered streams and decoder models, which real encoders write.

// Types of OBU (AV1, 6.2.2).
const (
	obuSequenceHeader = 1
	obuFrameHeader    = 3
	obuTileGroup      = 4
	obuMetadata       = 5
	obuFrame          = 6
)

// Flags in an OBU's first byte.
const (
	obuHasSize      = 0x02
	obuHasExtension = 0x04
)

type obu struct{ header, payload []byte }

func (o obu) kind() byte { return o.header[0] >> 3 & 15 }

// cutOBU takes one OBU off data. One without a size reaches to the end.
func cutOBU(data []byte) (o obu, rest []byte, ok bool) {
	if len(data) == 0 || data[0]&obuHasExtension != 0 && len(data) == 1 {
		return o, nil, false
	}
	end := 1 + int(data[0]&obuHasExtension)/obuHasExtension
	if o.header, o.payload = data[:end], data[end:]; data[0]&obuHasSize == 0 {
		return o, nil, true
	}
	size, n := binary.Uvarint(o.payload)
	if n <= 0 || size > uint64(len(o.payload)-n) {
		return o, nil, false
	}
	o.payload, rest = o.payload[n:][:size], o.payload[n:][size:]
	return o, rest, true
}

// appendTo writes the OBU with its size, as frames and MP4 carry it.
func (o obu) appendTo(b []byte) []byte {
	b = append(append(b, o.header[0]|obuHasSize), o.header[1:]...)
	return append(binary.AppendUvarint(b, uint64(len(o.payload))), o.payload...)
}

func splitOBUs(data []byte) (units [][]byte, err error) {
	for len(data) > 0 {
		_, rest, ok := cutOBU(data)
		if !ok {
			return units, errShort
		}
		units, data = append(units, data[:len(data)-len(rest)]), rest
	}
	return units, nil
}

// WithoutSize returns an AV1 unit as RTP carries it.
func WithoutSize(unit []byte) []byte {
	o, _, ok := cutOBU(unit)
	if !ok {
		return unit
	}
	return slices.Concat([]byte{o.header[0] &^ obuHasSize}, o.header[1:], o.payload)
}

// av1Sequence is what a sequence header says (5.5).
type av1Sequence struct {
	format Format
	// The rest says which fields a frame header has.
	stillPictures, decoderModel bool
	screenContent, integerMV    int
	frameIDBits, orderHintBits  int
}

// perFrame is the value of screenContent and integerMV that leaves the choice to each frame.
const perFrame = 2

func parseAV1Sequence(o obu) (s av1Sequence, err error) {
	c := &bitCopier{in: o.payload}
	profile := c.take(3)
	c.skip(1)
	var level, tier int
	if s.stillPictures = c.flag(); s.stillPictures {
		level = c.take(5)
	} else {
		level, tier = s.readOperatingPoints(c)
	}
	widthBits, heightBits := c.take(4)+1, c.take(4)+1
	s.format.Width, s.format.Height = c.take(widthBits)+1, c.take(heightBits)+1
	if !s.stillPictures && c.flag() {
		s.frameIDBits = c.take(4) + c.take(3) + 3
	}
	if c.skip(3); !s.stillPictures {
		s.readTools(c)
	}
	c.skip(3)
	const markerAndVersion = 0x81
	s.format.Record = o.appendTo([]byte{markerAndVersion, byte(profile<<5 | level), byte(tier<<7 | readAV1Colour(c, profile)), 0})
	if c.err != nil {
		return s, errors.New("too short")
	}
	return s, nil
}

// readOperatingPoints returns the level and tier of the first, which has all layers.
func (s *av1Sequence) readOperatingPoints(c *bitCopier) (level, tier int) {
	delayBits := 0
	if hasTiming := c.flag(); hasTiming {
		if c.skip(64); c.flag() {
			c.takeNumber()
		}
		if s.decoderModel = c.flag(); s.decoderModel {
			delayBits = c.take(5) + 1
			c.skip(42)
		}
	}
	hasDisplayDelay := c.flag()
	for i := range c.take(5) + 1 {
		c.skip(12)
		l, t := c.take(5), 0
		if l > 7 {
			t = c.take(1)
		}
		if s.decoderModel && c.flag() {
			c.skip(2*delayBits + 1)
		}
		if hasDisplayDelay && c.flag() {
			c.skip(4)
		}
		if i == 0 {
			level, tier = l, t
		}
	}
	return level, tier
}

func (s *av1Sequence) readTools(c *bitCopier) {
	choice := func() int {
		if c.flag() {
			return perFrame
		}
		return c.take(1)
	}
	c.skip(4)
	hasOrderHint := c.flag()
	if hasOrderHint {
		c.skip(2)
	}
	if s.screenContent, s.integerMV = choice(), perFrame; s.screenContent > 0 {
		s.integerMV = choice()
	}
	if hasOrderHint {
		s.orderHintBits = c.take(3) + 1
	}
}

// readAV1Colour returns depth and subsampling as the third byte of av1C holds them.
func readAV1Colour(c *bitCopier, profile int) int {
	const sRGB = 0x010d00 // primaries, transfer and matrix
	highDepth, twelveBit, mono := c.take(1), 0, 0
	if profile == 2 && highDepth == 1 {
		twelveBit = c.take(1)
	}
	if profile != 1 {
		mono = c.take(1)
	}
	isRGB := c.flag() && c.take(24) == sRGB
	c.skip(1)
	var x, y, position int
	switch {
	case mono == 1:
		x, y = 1, 1
	case isRGB, profile == 1:
	case profile == 0:
		x, y, position = 1, 1, c.take(2)
	case twelveBit == 0:
		x = 1
	default:
		x = c.take(1)
		y = c.take(x)
		position = c.take(2 * y)
	}
	return highDepth<<6 | twelveBit<<5 | mono<<4 | x<<3 | y<<2 | position
}

// readFrame tells whether a frame header (5.9.2) is of a shown keyframe, and
// whether the frame should stay when the top layer is dropped.
func (s *av1Sequence) readFrame(header []byte) (key, reference bool) {
	const keyFrame, intraOnly, switchFrame = 0, 2, 3
	c := &bitCopier{in: header}
	if s.stillPictures {
		return true, true
	}
	if showsExisting := c.flag(); showsExisting { // a whole picture for a few bytes
		return false, true
	}
	kind, shown := c.take(2), c.flag()
	if kind == keyFrame || kind == switchFrame || !shown || s.decoderModel {
		return kind == keyFrame && shown && c.err == nil, true
	}
	resilient := c.flag()
	c.skip(1)
	if (s.screenContent == 1 || s.screenContent == perFrame && c.flag()) && s.integerMV == perFrame {
		c.skip(1)
	}
	if c.skip(s.frameIDBits + 1 + s.orderHintBits); kind != intraOnly && !resilient {
		c.skip(3)
	}
	refreshed := c.take(8)
	return false, refreshed != 0 || c.err != nil
}

// publishableAV1 keeps the same kinds of metadata as [publishable] does.
func publishableAV1(payload []byte) bool {
	const lightLevel, masteringDisplay, scalability, registered = 1, 2, 3, 4
	if len(payload) == 0 {
		return false
	}
	kind := payload[0]
	return kind == lightLevel || kind == masteringDisplay || kind == scalability ||
		kind == registered && publishable(seiRegistered, payload[1:]) != nil
}

// sortAV1 is [Sorter.Sort] for a temporal unit. AV1 hides its reordering within
// these, so every one is shown at once and none leads a keyframe.
func (s *Sorter) sortAV1(units [][]byte) (f streams.Frame, ok bool) {
	frames := 0
	for _, unit := range units {
		o, _, whole := cutOBU(unit)
		if !whole {
			s.flowing = false
			return f, false
		}
		switch kind := o.kind(); {
		case kind == obuSequenceHeader && len(unit) <= maxParamSize/2:
			if sequence, err := parseAV1Sequence(o); err == nil {
				s.av1 = &sequence
			}
		case (kind == obuFrame || kind == obuFrameHeader) && s.av1 != nil:
			key, reference := s.av1.readFrame(o.payload)
			f.Entry, f.Reference = f.Entry || key && frames == 0, f.Reference || reference
			f.Data = o.appendTo(f.Data)
			frames++
		case kind == obuTileGroup, kind == obuMetadata && publishableAV1(o.payload):
			f.Data = o.appendTo(f.Data)
		}
	}
	f.Track, f.Codec, f.Layer = streams.VideoTrack, streams.AV1, streams.Full
	if f.Entry {
		s.flowing = true
		f.Layer, f.Params = streams.Keyframes, [][]byte{bytes.Clone(s.av1.format.Record[av1RecordSize:])}
	} else if f.Reference {
		f.Layer = streams.Reduced
	}
	return f, frames > 0 && s.flowing
}

// av1RecordSize is the size of av1C without its OBUs.
const av1RecordSize = 4

func formatAV1(units [][]byte) (Format, error) {
	for _, unit := range units {
		if o, _, ok := cutOBU(unit); ok && o.kind() == obuSequenceHeader {
			s, err := parseAV1Sequence(o)
			return s.format, err
		}
	}
	return Format{}, errMissing
}
