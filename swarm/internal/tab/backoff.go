package tab

import (
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// backoff is a wait that doubles each time that the same trouble returns.
type backoff struct {
	until mesh.Time
	span  time.Duration
}

func (b *backoff) waits(now mesh.Time) bool { return now < b.until }

// start begins a wait of first to last. Trouble during a wait only starts it
// again, and after a calm of last it is back at first.
func (b *backoff) start(now mesh.Time, first, last time.Duration) {
	if now-b.until > last {
		b.span = 0
	}
	if !b.waits(now) {
		b.span = min(max(2*b.span, first), last)
	}
	b.until = now + b.span
}
