// Package fetch gets recordings from the peers that have them: from other
// viewers where it can, and from a holder when a deadline comes near.
package fetch

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

var (
	// ErrNotFound means that no reachable peer holds the recording.
	ErrNotFound = errkind.NotFound.Errorf("nobody who is online holds that recording")
	// ErrIncomplete means that parts of a recording were to be had from nobody.
	ErrIncomplete = errors.New("parts of the recording are missing, since nobody who is online holds them; try again later")
)

// Config is what a fetcher needs.
type Config struct {
	Client *wire.Client
	// Members looks up who announced a key.
	Members func(ctx context.Context, key []byte) <-chan peer.AddrInfo
	// Relay says that this node serves other viewers.
	Relay bool
}

// Fetcher is a node's side of the recordings that it is playing or copying.
type Fetcher struct {
	Config
	Cache Cache

	tasks *tasks.Group

	fromViewers, fromHolders, fallbacks atomic.Int64

	mu      sync.Mutex
	rosters map[streams.ID]*Roster
}

// Stats counts what was fetched for players.
type Stats struct {
	// FromViewers and FromHolders are bytes of pieces.
	FromViewers, FromHolders int64
	// Fallbacks counts the urgent reads from holders.
	Fallbacks int64
}

// New returns a fetcher that works until it is closed.
func New(cfg Config) *Fetcher {
	return &Fetcher{Config: cfg, tasks: tasks.New(), rosters: map[streams.ID]*Roster{}}
}

// Stats returns the counts so far.
func (f *Fetcher) Stats() Stats {
	return Stats{FromViewers: f.fromViewers.Load(), FromHolders: f.fromHolders.Load(), Fallbacks: f.fallbacks.Load()}
}

// Close ends all feeds and copies.
func (f *Fetcher) Close() { f.tasks.Stop() }

// Join returns the roster of a recording, which is kept fresh until it is left.
func (f *Fetcher) Join(id streams.ID) (*Roster, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	r := f.rosters[id]
	switch {
	case f.tasks.Err() != nil:
		return nil, tasks.ErrStopping
	case r == nil && len(f.rosters) >= maxRosters:
		return nil, fmt.Errorf("this node is already fetching %d recordings; try again when some have ended", maxRosters)
	case r == nil:
		r = newRoster(f, id)
		f.rosters[id] = r
		f.tasks.Go(func(context.Context) { r.seekHolders() })
	}
	r.users++
	if r.expiry != nil {
		r.expiry.Stop()
	}
	return r, nil
}

// Leave ends one use of the roster.
func (r *Roster) Leave() {
	f := r.fetcher
	forget := func() {
		if r.users == 0 && f.rosters[r.id] == r {
			delete(f.rosters, r.id)
			r.cancel()
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if r.users--; r.users > 0 {
		return
	}
	if view, _ := r.View(); !view.Holder || f.tasks.Err() != nil {
		forget() // so that the next attempt looks afresh
		return
	}
	r.expiry = time.AfterFunc(linger, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		forget()
	})
}
