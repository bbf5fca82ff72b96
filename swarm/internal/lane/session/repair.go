package session

import (
	"sync"

	"github.com/vantage-p2p/vantage/fec"
)

// The chance that a round of shards may have of falling short. A first round
// aims low, since asking again is cheaper than sending too much to everyone.
const (
	firstMiss = 0.3
	laterMiss = 0.1
	lastMiss  = 0.01
)

func dataShards(size int) int { return (size + maxShard - 1) / maxShard }

func codeFor(size int) *fec.Code { return codes()[dataShards(size)-1] }

var codes = sync.OnceValue(func() (codes [maxDataShards]*fec.Code) {
	for i := range codes {
		var err error
		if codes[i], err = fec.NewCode(i+1, codeShards); err != nil {
			panic(err)
		}
	}
	return codes
})

// shardsFor is the fewest shards to send so that need of them arrive, except
// with chance miss, if each is lost independently.
func shardsFor(need int, loss, miss float64) int {
	loss = min(loss, maxLoss)
	// short[i] is the chance that exactly i have arrived.
	short := [maxDataShards]float64{1}
	for sent := 1; ; sent++ {
		total := 0.0
		for i := need - 1; i >= 0; i-- {
			short[i] *= loss
			if i > 0 {
				short[i] += short[i-1] * (1 - loss)
			}
			total += short[i]
		}
		if total <= miss {
			return sent
		}
	}
}
