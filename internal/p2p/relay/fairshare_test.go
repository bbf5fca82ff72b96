package relay

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/tasks"
)

func TestBudgetIsKeptAndSharedByPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const budget, seconds, modestEvery = 6_000_000, 20, 50 * time.Millisecond
		ctx, cancel := context.WithTimeout(t.Context(), seconds*time.Second)
		defer cancel()
		share := newFairShare(budget)
		var circuits sync.WaitGroup
		receiver := func(p peer.ID, count int, every time.Duration) *atomic.Int64 {
			turns := new(atomic.Int64)
			for range count {
				circuits.Go(func() {
					for next := time.Now(); tasks.Sleep(ctx, time.Until(next)) && share.wait(ctx, p, relayTurn) == nil; next = next.Add(every) {
						turns.Add(1)
					}
				})
			}
			return turns
		}
		modest, keen, greedy := receiver("modest", 1, modestEvery), receiver("keen", 1, 0), receiver("greedy", 20, 0)
		circuits.Wait()

		near := func(what string, got, want int64) {
			if math.Abs(float64(got)/float64(want)-1) > 0.01 {
				t.Errorf("%s: %d, want %d", what, got, want)
			}
		}
		near("bits sent", (modest.Load()+keen.Load()+greedy.Load())*int64(onTheWire(relayTurn))*8, budget*seconds)
		near("turns of a peer that wants little", modest.Load(), int64(seconds*time.Second/modestEvery))
		near("turns of a peer with 20 circuits", greedy.Load(), keen.Load())
		if len(share.places) > 0 {
			t.Error("places are left over")
		}
	})
}
