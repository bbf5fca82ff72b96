package trial

import (
	"math"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Never is the time of what did not happen.
const Never time.Duration = math.MaxInt64 / 4

// Screen notes when each frame is complete at one viewer. Times count from the
// film's start. It is safe for concurrent use.
type Screen struct {
	film Film
	top  streams.Layer

	mu sync.Mutex
	// frames begins with frame number base.
	frames []frameLog
	base   int
	// first is the number of the first keyframe to be complete, at started.
	first   int
	started time.Duration
	// above counts the bytes of layers that the viewer did not ask for.
	above int
}

type frameLog struct {
	pieces   int32
	complete time.Duration
}

// NewScreen returns the screen of a viewer that takes the layers up to top.
func NewScreen(film Film, top streams.Layer) *Screen {
	return &Screen{film: film, top: top, started: Never}
}

// Add notes a piece, which must not have come before.
func (s *Screen) Add(now time.Duration, p *streams.Piece) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p.Layer > s.top {
		s.above += len(p.Bytes())
		return
	}
	n := s.film.FrameAt(p.Time)
	if s.frames == nil {
		s.base = max(0, n-4*s.film.KeyframeEvery)
	}
	if n < s.base {
		return
	}
	for n >= s.base+len(s.frames) {
		s.frames = append(s.frames, frameLog{complete: Never})
	}
	f := &s.frames[n-s.base]
	if f.pieces++; int(f.pieces) == p.Count {
		if f.complete = now; p.Entry && s.started == Never {
			s.first, s.started = n, now
		}
	}
}

// Started is when the viewer first had a frame that it could decode, or Never.
func (s *Screen) Started() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.started
}

// play calls show for each frame of the layers up to top that entered the
// publisher from one time up to another, with when it was complete and in
// order. A frame that misses its deadline holds the others up no longer.
func (s *Screen) play(top streams.Layer, from, to time.Duration, show func(frame int, at time.Duration)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	n, turn := s.film.FrameAt(from), time.Duration(0)
	if s.started != Never {
		n = min(n, s.first)
	}
	for ; s.film.Time(n) < to; n++ {
		if s.film.Layer(n) > top {
			continue
		}
		at := Never
		if i := n - s.base; i >= 0 && i < len(s.frames) && s.started != Never && n >= s.first {
			at = max(turn, s.frames[i].complete)
			turn = max(turn, min(at, max(s.film.Time(n), s.started)+Deadline))
		} else if s.started != Never && n >= s.first {
			turn = s.film.Time(n) + Deadline
		}
		if s.film.Time(n) >= from {
			show(n, at)
		}
	}
}
