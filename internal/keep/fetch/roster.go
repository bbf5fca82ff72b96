package fetch

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Roster is the partners for one recording, and what each has. Holders come from
// the directory, and viewers from the holders.
type Roster struct {
	fetcher *Fetcher
	id      streams.ID
	ctx     context.Context
	cancel  context.CancelFunc

	// These are guarded by the fetcher's lock.
	users   int
	expiry  *time.Timer
	in, out meter

	mu       sync.Mutex
	partners map[peer.ID]*partner
	looked   bool
	view     View
	changed  chan struct{}
	fallback fallbackTimer

	// playing says that this node has a player, and at is the latest one's position.
	playing bool
	at      archive.Position
	// jumped is closed when a player starts or seeks, and jumpedAt is when that was.
	jumped   chan struct{}
	jumpedAt time.Time
}

type partner struct {
	// viewer says how it was found, and so which limit it counts against.
	viewer bool
	status wire.Status // zero until it has answered
}

func newRoster(f *Fetcher, id streams.ID) *Roster {
	r := &Roster{fetcher: f, id: id, partners: map[peer.ID]*partner{}, changed: make(chan struct{}), jumped: make(chan struct{})}
	r.ctx, r.cancel = context.WithCancel(f.tasks)
	return r
}

// View returns what is known now, and a channel that is closed when that changes.
func (r *Roster) View() (View, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.view, r.changed
}

// Await returns the first view that is enough, or failing that the one after the search.
func (r *Roster) Await(ctx context.Context, enough func(View) bool) (View, error) {
	for {
		view, changed := r.View()
		if view.Searched || enough(view) {
			return view, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return view, ctx.Err()
		case <-r.ctx.Done():
			return view, tasks.ErrStopping
		}
	}
}

// change edits the partners, and works out the view again. What was signed, and
// how far the recording was seen to go, outlast the partner that said so.
func (r *Roster) change(edit func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit()
	old := r.view
	view := View{Status: wire.Status{Descriptor: old.Descriptor, End: old.End}, Searched: r.looked}
	for _, id := range slices.SortedFunc(maps.Keys(r.partners), cmp.Compare) {
		p := r.partners[id]
		if p.status.Descriptor == nil {
			view.Searched = view.Searched && p.viewer
			continue
		}
		view.merge(p.status)
		view.sources = append(view.sources, source{peer: id, role: roleOf(id, p.status), held: p.status.Held})
	}
	if !view.Holder {
		view.Extent, view.Length, view.Growing = old.Extent, old.Length, old.Growing
	}
	r.view = view
	close(r.changed)
	r.changed = make(chan struct{})
}

func roleOf(id peer.ID, s wire.Status) role {
	switch {
	case !s.Holder:
		return viewerRole
	case id == wire.Publisher(s.Descriptor):
		return publisherRole
	}
	return keeperRole
}

func (r *Roster) seekHolders() {
	var last time.Time
	for {
		if view, _ := r.View(); !view.Holder || !view.Gapless() || time.Since(last) >= lookupEvery {
			for holder := range r.fetcher.Members(r.ctx, wire.DirectoryKey(r.id)) {
				r.Consider(holder.ID)
			}
			r.change(func() { r.looked = true })
			last = time.Now()
		}
		if !tasks.Sleep(r.ctx, lookupAgain) {
			return
		}
	}
}

// Consider adds a peer that is thought to be a holder.
func (r *Roster) Consider(id peer.ID) { r.add(peer.AddrInfo{ID: id}, false, maxHolders) }

func (r *Roster) add(info peer.AddrInfo, viewer bool, limit int) {
	client := r.fetcher.Client
	if info.ID == client.Host.ID() || client.Shuns(info.ID) {
		return
	}
	r.mu.Lock()
	for _, p := range r.partners {
		if p.viewer == viewer {
			limit--
		}
	}
	fresh := r.partners[info.ID] == nil && limit > 0
	if fresh {
		r.partners[info.ID] = &partner{viewer: viewer}
	}
	r.mu.Unlock()
	if fresh {
		r.change(func() {})
		r.fetcher.tasks.Go(func(context.Context) {
			r.follow(client.Learn(info))
			r.change(func() { delete(r.partners, info.ID) })
		})
	}
}

// follow asks a partner what it has, for as long as it answers and is of use.
func (r *Roster) follow(id peer.ID) {
	client := r.fetcher.Client
	for timeout, useless := wire.Timeout/2, 0; useless < uselessAsks; timeout = askTimeout + r.fallbackTime() {
		r.mu.Lock()
		playing, at, jumped := r.playing, r.at, r.jumped
		r.mu.Unlock()
		ctx, cancel := context.WithTimeout(r.ctx, timeout)
		status, err := client.Ask(ctx, id, r.id, playing && r.fetcher.Relay, at)
		cancel()
		if err != nil || status.Descriptor == nil || client.Blocked(wire.Publisher(status.Descriptor)) {
			return
		}
		r.change(func() { r.partners[id].status = status })
		if playing {
			for _, viewer := range status.Viewers {
				r.add(viewer, true, maxViewers)
			}
		}
		if next, ok := status.Held.Next(at); status.Holder || (ok && next < at+window*wire.MaxRead) {
			useless = 0
		} else {
			useless++
		}
		if !tasks.Wait(r.ctx, jumped, askEvery) {
			return
		}
	}
}

// play notes where a player is. After a jump the holders are asked at once who
// else is there; play reports whether that was only a moment ago.
func (r *Roster) play(at archive.Position) (meeting bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if jump := !r.playing || at < r.at || at > r.at+window*wire.MaxRead; jump && time.Since(r.jumpedAt) > askEvery {
		close(r.jumped)
		r.jumped, r.jumpedAt = make(chan struct{}), time.Now()
	}
	r.playing, r.at = true, at
	return time.Since(r.jumpedAt) < meetingTime
}

func (r *Roster) fallbackTime() time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.fallback.estimate()
}

func (r *Roster) observeFallback(took time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fallback.observe(took)
}
