package dht

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

type progress uint8

const (
	unasked progress = iota
	waiting
	overdue // asked, and no longer waited for; its answer is still welcome
	answered
	failed
)

type candidate struct {
	id       peer.ID
	distance [sha256.Size]byte
	progress progress
	suspect  bool
	asked    time.Time
	// level is that of its last answer, and polls how often it was asked again.
	level, polls int
}

// walk decides whom a lookup asks next, and when it is over: once the want
// closest peers that are not silent have all answered. It does no I/O.
type walk struct {
	target [sha256.Size]byte
	want   int
	// limit, if not nil, is the distance that candidates must be below.
	limit      []byte
	candidates []*candidate // nearest first
	asked      int
	slowest    time.Duration // of the answers that were waited for
	heard      bool          // some other peer has answered
}

func newWalk(key []byte, want int) *walk { return &walk{target: sha256.Sum256(key), want: want} }

func distance(target [sha256.Size]byte, p peer.ID) [sha256.Size]byte {
	sum := sha256.Sum256([]byte(p))
	for i := range sum {
		sum[i] ^= target[i]
	}
	return sum
}

// add returns p's entry, which it makes if there is none.
func (w *walk) add(p peer.ID, suspect bool) *candidate {
	c := &candidate{id: p, distance: distance(w.target, p), suspect: suspect}
	i, known := slices.BinarySearchFunc(w.candidates, c, func(a, b *candidate) int {
		return bytes.Compare(a.distance[:], b.distance[:])
	})
	if known {
		return w.candidates[i]
	}
	if w.within(c.distance) {
		w.candidates = slices.Insert(w.candidates, i, c)
	}
	return c
}

func (w *walk) succeed(p peer.ID, level int, now time.Time) {
	c := w.add(p, false)
	if c.progress == waiting {
		w.slowest = max(w.slowest, now.Sub(c.asked))
	}
	c.progress, c.level, w.heard = answered, level, true
}

func (w *walk) fail(p peer.ID) { w.add(p, false).progress = failed }

// patience is short only when there are others to take a silent peer's place.
func (w *walk) patience() time.Duration {
	if !w.heard || len(w.candidates) <= w.want {
		return maxPatience
	}
	return min(max(patienceFactor*w.slowest, minPatience), maxPatience)
}

// step says what a lookup does next.
type step struct {
	ask    []peer.ID
	silent []peer.ID // have just become overdue
	wake   time.Time // when to step again if no answer comes; zero for never
	done   bool
}

func (s *step) wakeBy(at time.Time) {
	if s.wake.IsZero() || at.Before(s.wake) {
		s.wake = at
	}
}

func (w *walk) step(now time.Time) (s step) {
	patience, busy, late := w.patience(), 0, 0
	for _, c := range w.candidates {
		if c.progress == waiting && now.Sub(c.asked) >= patience {
			c.progress = overdue
			s.silent = append(s.silent, c.id)
		}
	}
	if w.stepHot(now, &s) {
		return s
	}
	// Far from the key, asking more than a few at once is waste.
	width := parallelism
	if w.heard {
		width = max(width, w.want)
	}
	rank := 0
	for _, c := range w.candidates {
		if rank == max(w.want, parallelism) {
			break
		}
		if c.progress == unasked && rank < width && w.asked < maxAsked {
			c.progress, c.asked = waiting, now
			if c.suspect {
				c.progress = overdue
			}
			w.asked++
			s.ask = append(s.ask, c.id)
		}
		switch c.progress {
		case overdue:
			late++
		case waiting:
			if rank < w.want || !w.heard {
				busy++
			}
			s.wakeBy(c.asked.Add(patience))
			rank++
		case answered, unasked:
			rank++
		}
	}
	// A client that has heard nobody has nothing to go on, and waits for the slow.
	s.done = busy == 0 && (late == 0 || len(w.closest()) > 0)
	return s
}

// isNear reports whether p is among the closest that may yet answer.
func (w *walk) isNear(p peer.ID) bool {
	rank := 0
	for _, c := range w.candidates {
		if c.id == p {
			return rank < w.want
		}
		if c.progress != failed {
			rank++
		}
	}
	return false
}

func (w *walk) closest() []peer.ID {
	var ids []peer.ID
	for _, c := range w.candidates {
		if c.progress == answered && len(ids) < w.want {
			ids = append(ids, c.id)
		}
	}
	return ids
}
