package serve

import (
	"context"
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/tasks"
)

// tally counts what is under way, in all and for each peer.
type tally struct {
	total  int
	byPeer map[peer.ID]int
}

func (t *tally) take(p peer.ID, limit, limitPerPeer int) bool {
	if t.total >= limit || t.byPeer[p] >= limitPerPeer {
		return false
	}
	if t.byPeer == nil {
		t.byPeer = map[peer.ID]int{}
	}
	t.total++
	t.byPeer[p]++
	return true
}

func (t *tally) release(p peer.ID) {
	t.total--
	if t.byPeer[p]--; t.byPeer[p] == 0 {
		delete(t.byPeer, p)
	}
}

// gate admits requests, and lets reads that are near their deadline go first.
type gate struct {
	mu                         sync.Mutex
	requests, ordinary, urgent tally
	// noUrgent is closed when the last urgent read ends, and nil while there is none.
	noUrgent chan struct{}
}

func (g *gate) enter(p peer.ID) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.requests.take(p, maxRequests, maxRequestsPerPeer)
}

func (g *gate) leave(p peer.ID) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.requests.release(p)
}

// startRead admits a read, as urgent if it says so and there is room for that.
// The limit is on each kind.
func (g *gate) startRead(p peer.ID, wantsUrgent bool, limit int) (urgent, ok bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if wantsUrgent && g.urgent.take(p, limit, urgentReadsPerPeer) {
		if g.noUrgent == nil {
			g.noUrgent = make(chan struct{})
		}
		return true, true
	}
	return false, g.ordinary.take(p, limit, max(viewerReads, limit/4))
}

func (g *gate) endRead(p peer.ID, urgent bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !urgent {
		g.ordinary.release(p)
		return
	}
	if g.urgent.release(p); g.urgent.total == 0 {
		close(g.noUrgent)
		g.noUrgent = nil
	}
}

// yield holds an ordinary read back while urgent ones are being sent.
func (g *gate) yield(ctx context.Context) {
	g.mu.Lock()
	noUrgent := g.noUrgent
	g.mu.Unlock()
	if noUrgent != nil {
		tasks.Wait(ctx, noUrgent, maxYield)
	}
}
