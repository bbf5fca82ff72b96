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

// reputation holds peers' bans and rate limits. The zero value is ready for use.
type reputation struct {
	mu          sync.Mutex
	bannedUntil recentMap[peer.ID, time.Time]
	budgets     recentMap[peer.ID, *rate.Limiter]
}

func (c *reputation) banned(p peer.ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	until, _ := c.bannedUntil.get(p)
	return time.Now().Before(until)
}

// ban bans p, and reports whether the ban is new.
func (c *reputation) ban(p peer.ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	until, _ := c.bannedUntil.get(p)
	c.bannedUntil.set(p, time.Now().Add(banFor), maxPeersTracked)
	return !time.Now().Before(until)
}

// spend reports whether p's budget covers so many tokens.
func (c *reputation) spend(p peer.ID, tokens int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	budget, ok := c.budgets.get(p)
	if !ok {
		budget = rate.NewLimiter(peerRate, peerBurst)
	}
	c.budgets.expire(peerBurst / peerRate * time.Second) // by then a budget is full again
	c.budgets.set(p, budget, maxPeersTracked)
	return budget.AllowN(time.Now(), tokens)
}

func (ix *Index) penalize(p peer.ID, offence error) {
	if p == ix.host.ID() || !ix.reputation.ban(p) {
		return
	}
	ix.log.Warn("dropping a peer", "peer", p, "reason", offence)
	if ix.offender != nil {
		ix.offender(p, offence)
	}
}

// ignores reports whether a validly signed record is expired or from a blocked peer.
func (ix *Index) ignores(r *record.Record) bool {
	return ix.badExpiry(r) || (ix.blocked != nil && ix.blocked(signerOf(r)))
}

// recentMap is a map that forgets what was set longest ago.
type recentMap[K comparable, V any] struct {
	young, old map[K]V
	// turned is when young was begun.
	turned time.Time
}

func (r *recentMap[K, V]) get(k K) (V, bool) {
	if v, ok := r.young[k]; ok {
		return v, true
	}
	v, ok := r.old[k]
	return v, ok
}

func (r *recentMap[K, V]) set(k K, v V, limit int) {
	if r.young == nil || len(r.young) >= limit/2 {
		r.turn()
	}
	r.young[k] = v
}

// expire forgets nothing that was set within lifetime, and in time all else.
func (r *recentMap[K, V]) expire(lifetime time.Duration) {
	if time.Since(r.turned) > lifetime {
		r.turn()
	}
}

func (r *recentMap[K, V]) turn() { r.young, r.old, r.turned = map[K]V{}, r.young, time.Now() }
