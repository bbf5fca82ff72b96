package media

import (
	"slices"
	"time"
)

const (
	// skewWindow is how much video gives one measure of how far sound runs ahead.
	skewWindow = 2 * time.Second

	// maxSkewChange is above what a camera's own buffering does to that measure.
	maxSkewChange = 200 * time.Millisecond
)

// lipSync keeps sound in step with the pictures when its clock runs fast or
// slow. Compressed sound cannot be stretched, and many players ignore its
// timestamps and count samples. So a packet is left out or repeated.
//
// The source's own word on the drift is exact. Failing that, a live source sends
// both tracks as they happen, so a lasting change in their distance is drift.
type lipSync struct {
	on bool
	// Sound should be moved by reported plus measured, and has been by moved.
	reported, measured, moved time.Duration

	// skews are this window's distances from picture to sound, and usual is the
	// median in the second window. The first may hold a burst of stored pictures.
	skews     []time.Duration
	windowEnd time.Duration
	windows   int
	usual     time.Duration
	heard     bool
}

// Drift says how much later than its own clock has it the sound belongs. From
// the first call on, drift that goes unreported is corrected too.
func (n *Normalizer) Drift(sound time.Duration) { n.lipSync.on, n.lipSync.reported = true, sound }

// place returns the times at which to play a packet: none, one or two.
func (s *lipSync) place(at, length time.Duration) []time.Duration {
	s.heard = true
	at += s.moved
	switch behind := s.reported + s.measured - s.moved; {
	case length > 0 && behind < -length*3/4:
		s.moved -= length
		return nil
	case length > 0 && behind > length*3/4:
		s.moved += length
		return []time.Duration{at, at + length}
	}
	return []time.Duration{at}
}

// observe takes the stream times that both tracks have reached, after a picture.
func (s *lipSync) observe(picture, sound time.Duration) {
	if !s.on || !s.heard {
		return
	}
	pending := s.reported + s.measured - s.moved
	s.skews, s.heard = append(s.skews, sound+pending-picture), false
	if len(s.skews) == 1 {
		s.windowEnd = picture + skewWindow
	}
	if picture < s.windowEnd && len(s.skews) < maxHeldFrames {
		return
	}
	slices.Sort(s.skews)
	median := s.skews[len(s.skews)/2]
	if s.skews, s.windows = s.skews[:0], s.windows+1; s.windows <= 2 {
		s.usual = median
	}
	// A bounded step keeps one odd window from being heard.
	change := median - s.usual
	excess := change - min(max(change, -maxSkewChange), maxSkewChange)
	s.measured -= min(max(excess, -skewWindow/10), skewWindow/10)
}
