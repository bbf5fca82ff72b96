package geoindex

import (
	"errors"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

var errReplayed = errors.New("a listing is replayed")

// conduct tracks how peers behave. The zero value is ready for use.
type conduct struct {
	mu      sync.Mutex
	shunned recent[peer.ID, time.Time]
	budgets recent[peer.ID, *rate.Limiter]
}

func (c *conduct) shuns(p peer.ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	until, _ := c.shunned.get(p)
	return time.Now().Before(until)
}

// shun reports whether p was in good standing until now.
func (c *conduct) shun(p peer.ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	until, _ := c.shunned.get(p)
	c.shunned.set(p, time.Now().Add(shunFor), maxPeersTracked)
	return !time.Now().Before(until)
}

// spend reports whether p's budget covers so many tokens.
func (c *conduct) spend(p peer.ID, tokens int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	budget, ok := c.budgets.get(p)
	if !ok {
		budget = rate.NewLimiter(peerRate, peerBurst)
	}
	c.budgets.set(p, budget, maxPeersTracked)
	return budget.AllowN(time.Now(), tokens)
}

func (ix *Index) condemn(p peer.ID, offence error) {
	if p == ix.host.ID() || !ix.conduct.shun(p) {
		return
	}
	ix.log.Warn("dropping a peer", "peer", p, "reason", offence)
	if ix.offender != nil {
		ix.offender(p, offence)
	}
}

// unwanted reports whether r is true, but not to be held or shown.
func (ix *Index) unwanted(r *record.Record) bool {
	return ix.outOfTime(r) || (ix.blocked != nil && ix.blocked(signerOf(r)))
}

// recent is a map that forgets what was set longest ago.
type recent[K comparable, V any] struct{ young, old map[K]V }

func (r *recent[K, V]) get(k K) (V, bool) {
	if v, ok := r.young[k]; ok {
		return v, true
	}
	v, ok := r.old[k]
	return v, ok
}

func (r *recent[K, V]) set(k K, v V, limit int) {
	if r.young == nil || len(r.young) >= limit/2 {
		r.young, r.old = map[K]V{}, r.young
	}
	r.young[k] = v
}
