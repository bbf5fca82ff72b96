package codec

import (
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/vantage-p2p/vantage/streams"
)

// Sorter turns one track's access units into frames, each in its layer. It
// holds back whatever could not be decoded from what it has let through.
type Sorter struct {
	Codec streams.Codec

	params params
	av1    *av1Sequence
	// unsent says that params changed after the last frame.
	unsent bool
	// flowing says that every picture since an entry has come.
	flowing bool
	// entryPTS is when the last entry is shown. If that entry is open, pictures
	// shown earlier may need some from before it; if it is the first, those
	// never came.
	entryPTS              time.Duration
	entryOpen, entryFirst bool
}

// Interrupt says that pictures were lost, or that another recording follows.
func (s *Sorter) Interrupt() { s.flowing = false }

// Spliced says that the last entry did not follow from the pictures before it.
func (s *Sorter) Spliced() { s.entryFirst = true }

// picture is an access unit, less what is not published.
type picture struct {
	units, slices [][]byte
	params        params
	// recovery says that the encoder or the container offers a start here.
	recovery bool
}

func parsePicture(c streams.Codec, units [][]byte) (p picture) {
	for _, unit := range units {
		switch r := RoleOf(c, unit); {
		case r.isParam():
			p.params = append(p.params, parseParam(c, unit))
		case r == Slice:
			p.units, p.slices = append(p.units, unit), append(p.slices, unit)
		case r == End:
			p.units = append(p.units, unit)
		case r == SEI:
			if clean, recovery := cleanSEI(c, unit); clean != nil {
				p.units, p.recovery = append(p.units, clean), p.recovery || recovery
			}
		}
	}
	return p
}

// Sort returns the frame for an access unit, without its times. Key is the
// container's word that decoding can start here.
func (s *Sorter) Sort(units [][]byte, pts time.Duration, key bool) (f streams.Frame, ok bool) {
	if s.Codec == streams.AV1 {
		return s.sortAV1(units)
	}
	p := parsePicture(s.Codec, units)
	s.unsent = s.params.update(p.params) || s.unsent
	if len(p.slices) == 0 || !s.params.complete(s.Codec) {
		return f, false
	}
	open := false
	if s.Codec == streams.H264 {
		f, open = sort264(p, key)
		f.Leading = !f.Entry && s.entryOpen && pts < s.entryPTS
	} else {
		f = sort265(p, s.params.first(SPS))
	}
	switch {
	case f.Entry:
		s.entryPTS, s.entryOpen, s.entryFirst, s.flowing = pts, open, !s.flowing, true
		f.Params = s.params.units()
	case !s.flowing, f.Leading && s.entryFirst:
		return f, false
	case s.unsent:
		// Later pictures need the new sets, so this one can no longer be dropped.
		p.units = append(s.params.units(), p.units...)
		f.Layer, f.Reference = streams.Reduced, true
	}
	s.unsent = false
	f.Track, f.Codec, f.Data = streams.VideoTrack, s.Codec, AppendUnits(nil, p.units...)
	return f, true
}

// sort264 also reports whether the frame is an entry that pictures may cross.
func sort264(p picture, key bool) (f streams.Frame, open bool) {
	for _, slice := range p.slices {
		f.Reference = f.Reference || slice[0]&0x60 != 0
	}
	// Some cameras never send a recovery point, and mark a start by repeating
	// their parameters.
	offered := p.recovery || key || p.params.first(SPS) != nil
	switch {
	case type264(p.slices[0]) == h264.NALUTypeIDR:
		f.Layer, f.Entry, f.Reference = streams.Keyframes, true, true
	case f.Reference && offered && intra264(p.slices):
		f.Layer, f.Entry, open = streams.Keyframes, true, true
	case f.Reference:
		// With intra refresh a decoder can start here, but needs what follows.
		f.Layer, f.Entry, open = streams.Reduced, p.recovery, p.recovery
	default:
		f.Layer = streams.Full
	}
	return f, open
}

// intra264 reports whether a picture, or its first field, decodes alone.
func intra264(slices [][]byte) bool {
	const intra, switchingIntra = 2, 4
	for i, slice := range slices {
		f := fieldsOf(streams.H264, slice)
		if firstBlock := f.takeNumber(); firstBlock == 0 && i > 0 {
			break
		}
		if t := f.takeNumber() % 5; t != intra && t != switchingIntra {
			return false
		}
	}
	return true
}

func sort265(p picture, sps []byte) (f streams.Frame) {
	t, temporalID, topID := type265(p.slices[0]), int(p.slices[0][1]&7)-1, 0
	if len(sps) > 2 {
		topID = int(sps[2] >> 1 & 7)
	}
	f.Leading = t == h265.NALUType_RASL_N || t == h265.NALUType_RASL_R
	// An even type only promises that its own temporal layer does not use it.
	f.Reference = t%2 == 1 || temporalID < topID
	switch {
	case t >= h265.NALUType_BLA_W_LP:
		f.Layer, f.Entry, f.Reference = streams.Keyframes, true, true
	case !f.Reference, temporalID >= topID && topID > 0:
		f.Layer = streams.Full
	default:
		f.Layer, f.Entry = streams.Reduced, p.recovery && temporalID == 0 && !f.Leading
	}
	return f
}
