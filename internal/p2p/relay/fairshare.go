package relay

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"
)

// A fairShare paces what a relay sends. Each receiver has one place in the
// queue, however many circuits it opens, so those that want more than there is
// get equal parts of what the modest ones leave.
type fairShare struct {
	bucket *rate.Limiter // serves in the order of asking
	sent   atomic.Int64

	mu     sync.Mutex
	places map[peer.ID]*place
}

type place struct {
	taken chan struct{}
	users int
}

func newFairShare(bitsPerSecond int64) *fairShare {
	bytesPerSecond := float64(bitsPerSecond) / 8
	burst := max(int(bytesPerSecond/50), onTheWire(relayTurn)) // 20 ms, to make up for late timers
	return &fairShare{bucket: rate.NewLimiter(rate.Limit(bytesPerSecond), burst), places: map[peer.ID]*place{}}
}

// onTheWire adds the headers of the packets, and the acknowledgements that the
// relay sent when it received them.
func onTheWire(n int) int { return n + n/14 + 64 }

// wait returns when n bytes may go to the peer.
func (f *fairShare) wait(ctx context.Context, to peer.ID, n int) error {
	p := f.enter(to)
	defer f.leave(to, p)
	select {
	case p.taken <- struct{}{}:
		defer func() { <-p.taken }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for rest := n; rest > 0; rest -= relayTurn {
		if err := f.bucket.WaitN(ctx, onTheWire(min(rest, relayTurn))); err != nil {
			return err
		}
	}
	f.sent.Add(int64(n))
	return nil
}

func (f *fairShare) enter(to peer.ID) *place {
	f.mu.Lock()
	defer f.mu.Unlock()
	p := f.places[to]
	if p == nil {
		p = &place{taken: make(chan struct{}, 1)}
		f.places[to] = p
	}
	p.users++
	return p
}

func (f *fairShare) leave(to peer.ID, p *place) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if p.users--; p.users == 0 {
		delete(f.places, to)
	}
}
