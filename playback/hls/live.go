// Package hls plays a stream as HTTP Live Streaming: [Live] with low latency, or
// as a [Recording] that players seek in.
package hls

import (
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/playback/internal/mp4"
	"github.com/vantage-p2p/vantage/streams"
)

// Live is a playback.Output that keeps the last few segments in memory, and an
// http.Handler that serves them to any number of players. It looks only at the
// last element of a request's path; players start at index.m3u8.
//
// It keeps the rules of RFC 8216bis for a low-latency server. They forbid a
// playlist's targets to change, so those are fitted to the first segment, which
// the first request waits for. Later segments are cut to fit them. So where
// keyframes are further apart than the first two, or frames are lost, a segment
// may hold no keyframe, which the low-latency profile (B.1) asks of each.
type Live struct {
	// These belong to the goroutine that writes, which also reads the window without its lock.
	fragments  mp4.Fragmenter
	hasPicture bool
	init       *initSection
	// open says that the last segment takes more frames, and broken that the next
	// does not follow on from it.
	open, broken bool
	// Times are the latest DTS so far, which sound keeps going without picture. A
	// part lasts from the last frame before it to its own last.
	clock, partStart, segmentStart  time.Duration
	partBytes                       int
	partHasEntry, segmentHasPicture bool
	// midGroup says that the segment's first picture is no keyframe.
	midGroup bool
	// steps are the times between the frames of the first segment.
	steps []time.Duration

	mu      sync.Mutex
	window  window
	changed chan struct{} // closed and replaced when the window changes
}

// NewLive returns an output without segments. Requests wait for the first.
func NewLive() *Live {
	return &Live{changed: make(chan struct{}), window: window{partTarget: usualPartTarget}}
}

// Configure sets the tracks, as playback.Output describes.
func (l *Live) Configure(entries []streams.Frame) error {
	l.endSegment()
	data, err := l.fragments.Configure(entries)
	if err != nil {
		return err
	}
	next := &initSection{data: data}
	if l.init != nil {
		next.number = l.init.number + 1
	}
	l.init, l.hasPicture, l.broken = next, entries[0].Track != streams.SoundTrack, true
	return nil
}

// WriteFrame adds a frame of a configured track.
func (l *Live) WriteFrame(f streams.Frame) error {
	// An entry is where a player can begin: a keyframe, or any frame if there is only sound.
	entry := f.Entry && (f.Track != streams.SoundTrack) == l.hasPicture
	if l.window.nextSegment == 0 || f.DTS-l.clock > l.window.longestSegment() {
		l.endSegment()
		l.clock, l.broken = f.DTS-usualStep, true
	}
	at := max(l.clock, f.DTS)
	if l.window.target == 0 {
		l.observe(at)
	}
	if l.open && l.beginsSegment(at, entry) {
		l.endSegment()
	}
	if !l.open {
		l.beginSegment(at)
	}
	if f.Track != streams.SoundTrack && !l.segmentHasPicture {
		l.segmentHasPicture, l.midGroup = true, !entry
	}
	l.clock = max(l.clock, at)
	l.partHasEntry = l.partHasEntry || entry
	l.partBytes += len(f.Data) + frameOverhead
	l.fragments.Add(f)
	if w := &l.window; !w.last().whole && 100*(l.clock-l.partStart) >= leastPartShare*w.partTarget {
		p := l.takePart()
		l.update(func(w *window) { w.add(p) })
	}
	return nil
}

const (
	// usualStep is what a frame is taken to last when none comes just before it.
	usualStep = 20 * time.Millisecond
	// frameOverhead makes even empty frames count toward a segment's size.
	frameOverhead = 128
)

// observe learns the stream's pace and its time of day from a frame of the first segment.
func (l *Live) observe(at time.Duration) {
	l.steps = append(l.steps, at-l.clock)
	// The frames since the last keyframe come at once, so the newest are the least late.
	if zero := time.Now().Add(-at); l.window.zero.IsZero() || zero.Before(l.window.zero) {
		l.update(func(w *window) { w.zero = zero })
	}
}

// beginsSegment reports whether a frame at a time has no place in the open segment.
func (l *Live) beginsSegment(at time.Duration, entry bool) bool {
	w, age := &l.window, at-l.segmentStart
	// When frames are missing, a part would pass from too short to too long. Only
	// a segment's last part may be short.
	overrunsPart := w.target != 0 && !w.last().whole && at-l.partStart > w.partTarget
	return entry && (age > minSegment+usualStep || l.midGroup) ||
		overrunsPart || age > w.longestSegment() || w.last().bytes+l.partBytes >= maxSegmentBytes
}

func (l *Live) beginSegment(at time.Duration) {
	s := &segment{init: l.init, start: l.clock, whole: l.window.partTarget == 0 || at-l.clock > l.window.partTarget}
	l.update(func(w *window) { w.begin(s, l.broken) })
	l.open, l.broken, l.segmentHasPicture, l.midGroup = true, false, false, false
	l.segmentStart, l.partStart = l.clock, l.clock
}

func (l *Live) takePart() part {
	l.clock = max(l.clock, l.partStart+time.Millisecond) // frames of two tracks can have one time
	p := part{data: l.fragments.Flush(nil), length: l.clock - l.partStart, independent: l.partHasEntry}
	l.partStart, l.partBytes, l.partHasEntry = l.clock, 0, false
	return p
}

func (l *Live) endSegment() {
	if !l.open {
		return
	}
	l.update(func(w *window) {
		if l.partBytes > 0 {
			w.add(l.takePart())
		}
		if w.last().complete = true; w.target == 0 {
			w.fixTargets(l.steps)
		}
	})
	l.open, l.steps = false, nil
}

// Close ends the playlist. What it lists is still served.
func (l *Live) Close() error {
	l.endSegment()
	l.update(func(w *window) { w.ended = true })
	return nil
}

func (l *Live) update(change func(*window)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change(&l.window)
	close(l.changed)
	l.changed = make(chan struct{})
}
