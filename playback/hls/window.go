package hls

import (
	"slices"
	"time"
)

type initSection struct {
	number int
	data   []byte
}

type part struct {
	data        []byte
	length      time.Duration
	independent bool
}

type segment struct {
	number int
	// discontinuities counts those up to this segment's start.
	discontinuities int
	init            *initSection
	// Parts are numbered through the whole stream, so the next one has a name
	// before it is known which segment it falls in.
	firstPart int
	parts     []part
	// whole keeps the parts out of the playlist, where frames are too far apart for them.
	whole bool
	// start is in the stream's time.
	start, length time.Duration
	bytes         int
	complete      bool
	// expires is set when the segment leaves the playlist.
	expires time.Time
}

// offered returns the parts that players may ask for.
func (s *segment) offered() []part {
	if s.whole {
		return nil
	}
	return s.parts
}

// window is the part of a live stream that is on offer.
type window struct {
	// segments are in the playlist, and only the last may be incomplete. Those in
	// retired have left it, but a player with an older playlist may ask for them.
	segments, retired     []*segment
	nextSegment, nextPart int
	// bytes counts both kinds; length only the listed, and longest its peak.
	bytes           int
	length, longest time.Duration
	ended           bool

	// target is zero until the first segment is complete. From then on these three
	// never change. A stream without parts has no partTarget.
	target, partTarget time.Duration
	// zero is the time of day at which the stream's time was zero.
	zero time.Time
}

func (w *window) last() *segment { return w.segments[len(w.segments)-1] }

// longestSegment is the most that still rounds to the target.
func (w *window) longestSegment() time.Duration {
	if w.target == 0 {
		return maxSegment
	}
	return w.target + 490*time.Millisecond
}

// fits reports whether a part that is not its segment's last may have a length.
func (w *window) fits(length time.Duration) bool {
	return length <= w.partTarget && 100*length >= leastPartShare*w.partTarget
}

// fixTargets fits the targets to the first segment, given the steps between its frames.
func (w *window) fixTargets(steps []time.Duration) {
	first := w.last()
	// Later segments also hold the step to their first frame. With the margin, a
	// stream whose keyframes come every 2.48 s is not cut between them.
	const margin = 100 * time.Millisecond
	w.target = time.Duration(targetDuration(min(first.length+steps[len(steps)-1]+margin, maxSegment))) * time.Second

	// A part can always be given a length that fits, if steps are no longer than
	// the range of those lengths. A few longer ones are frames that were lost.
	slices.Sort(steps)
	step := steps[len(steps)*9/10]
	w.partTarget = max(w.partTarget, (step * 100 / (100 - leastPartShare)).Round(time.Millisecond))
	if w.partTarget > maxPartTarget {
		w.partTarget = 0
	}
	for i, p := range first.parts {
		if p.length > w.partTarget || !w.fits(p.length) && i < len(first.parts)-1 {
			first.whole = true
		}
	}
}

func (w *window) begin(s *segment, discontinuous bool) {
	s.number, s.firstPart = w.nextSegment, w.nextPart
	if w.nextSegment++; s.number > 0 {
		if s.discontinuities = w.last().discontinuities; discontinuous {
			s.discontinuities++
		}
	}
	w.segments = append(w.segments, s)

	now := time.Now()
	for len(w.segments) > windowSegments+1 && w.length-w.segments[0].length >= 3*w.target {
		w.retire(now)
	}
	for len(w.retired) > 0 && now.After(w.retired[0].expires) {
		w.forget()
	}
	for (w.bytes > maxKeptBytes || len(w.retired)+len(w.segments) > maxKeptSegments) && len(w.retired)+len(w.segments) > 2 {
		if len(w.retired) == 0 {
			w.retire(now)
		}
		w.forget()
	}
}

// retire takes the oldest segment off the playlist.
func (w *window) retire(now time.Time) {
	s := w.segments[0]
	s.expires = now.Add(s.length + w.longest)
	w.length -= s.length
	w.segments, w.retired = slices.Delete(w.segments, 0, 1), append(w.retired, s)
}

func (w *window) forget() {
	w.bytes -= w.retired[0].bytes
	w.retired = slices.Delete(w.retired, 0, 1)
}

func (w *window) add(p part) {
	s := w.last()
	s.parts = append(s.parts, p)
	s.length += p.length
	s.bytes += len(p.data)
	w.length += p.length
	w.bytes += len(p.data)
	w.longest = max(w.longest, w.length)
	if !s.whole {
		w.nextPart++
	}
}

// has reports whether the playlist has reached a part of a segment, or with a
// negative index all of it. An index past a segment's end means the next part.
func (w *window) has(number, index int) bool {
	return slices.ContainsFunc(w.segments, func(s *segment) bool {
		switch {
		case s.number < number:
			return false
		case s.number > number:
			return s.complete || len(s.offered()) > 0
		case index < 0 || s.whole:
			return s.complete
		}
		return index < len(s.parts)
	})
}

// tooFar reports whether a player asks to wait for more than RFC 8216bis allows:
// two segments, or three seconds of parts.
func (w *window) tooFar(number, index int) bool {
	switch newest := w.nextSegment - 1; {
	case number > newest+2:
		return true
	case number < newest || w.partTarget == 0:
		return false
	case number == newest && newest >= 0:
		index -= len(w.last().offered())
	}
	return index >= int(3*time.Second/w.partTarget)
}

// file returns the contents of a name that is or was in the playlist, or nil.
func (w *window) file(kind string, number int) (contents [][]byte) {
	for _, s := range slices.Concat(w.segments, w.retired) {
		switch i := number - s.firstPart; {
		case kind == "init" && s.init.number == number:
			return [][]byte{s.init.data}
		case kind == "part" && i >= 0 && i < len(s.offered()):
			return [][]byte{s.parts[i].data}
		case kind == "segment" && s.number == number && s.complete:
			for _, p := range s.parts {
				contents = append(contents, p.data)
			}
		}
	}
	return contents
}
