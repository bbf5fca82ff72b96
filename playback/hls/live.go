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
type Live struct {
	// These belong to the goroutine that writes.
	fragments  mp4.Fragmenter
	hasPicture bool
	init       *initSection
	open       bool // whether the last segment takes more frames
	// Times are the latest DTS so far, which sound keeps going without picture.
	clock, step, partStart, segmentStart time.Duration
	partBytes                            int
	partHasPicture, partIndependent      bool

	mu      sync.Mutex
	window  window
	changed chan struct{} // closed and replaced when the window changes
}

// NewLive returns an output without segments. Requests wait for the first.
func NewLive() *Live { return &Live{changed: make(chan struct{})} }

// Configure sets the tracks, as playback.Output describes.
func (l *Live) Configure(entries []streams.Frame) error {
	l.endSegment(l.clock + l.step)
	data, err := l.fragments.Configure(entries)
	if err != nil {
		return err
	}
	next := &initSection{data: data}
	if l.init != nil {
		next.number = l.init.number + 1
	}
	l.init, l.hasPicture = next, entries[0].Track != streams.SoundTrack
	return nil
}

// WriteFrame adds a frame of a configured track.
func (l *Live) WriteFrame(f streams.Frame) error {
	isPicture := f.Track != streams.SoundTrack
	if f.DTS > l.clock {
		l.step, l.clock = min(f.DTS-l.clock, partLength), f.DTS
	}
	age := l.clock - l.segmentStart
	switch {
	case !l.open:
	case f.Entry && isPicture == l.hasPicture && age >= minSegment, age >= maxSegment, l.segmentBytes() >= maxSegmentBytes:
		l.endSegment(l.clock)
	case l.clock-l.partStart >= partLength:
		l.endPart(l.clock, false)
	}
	if !l.open {
		l.open, l.segmentStart, l.partStart = true, l.clock, l.clock
		l.update(func(w *window) { w.begin(l.init) })
	}
	if isPicture && !l.partHasPicture {
		l.partHasPicture, l.partIndependent = true, f.Entry
	}
	l.partBytes += len(f.Data) + frameOverhead
	l.fragments.Add(f)
	return nil
}

// frameOverhead makes even empty frames count toward a segment's size.
const frameOverhead = 128

// segmentBytes needs no lock, since only its own goroutine changes the window.
func (l *Live) segmentBytes() int { return l.window.last().bytes + l.partBytes }

func (l *Live) endPart(at time.Duration, last bool) {
	p := part{data: l.fragments.Flush(nil), length: max(at-l.partStart, time.Millisecond), independent: l.partIndependent || !l.hasPicture}
	l.partStart, l.partBytes, l.partHasPicture, l.partIndependent = at, 0, false, false
	l.update(func(w *window) { w.add(p, last) })
}

func (l *Live) endSegment(at time.Duration) {
	if l.open {
		l.open = false
		l.endPart(at, true)
	}
}

// Close ends the playlist. What it lists is still served.
func (l *Live) Close() error {
	l.endSegment(l.clock + l.step)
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
