package dht

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

// Announce keeps this node among the [DHT.Members] of key, which is 1 to 80
// bytes long. It blocks until ctx ends, and then withdraws the announcement.
func (d *DHT) Announce(ctx context.Context, key []byte) { d.announce(ctx, key, false) }

// AnnounceLasting is [DHT.Announce] for a key that is held for days, among many
// others. It costs a twentieth as much, and outlives a dead node by an hour.
func (d *DHT) AnnounceLasting(ctx context.Context, key []byte) { d.announce(ctx, key, true) }

func (d *DHT) announce(ctx context.Context, key []byte, lasting bool) {
	every := renewEvery
	if lasting {
		every *= lastingFactor
	}
	d.countAnnouncer(key, +1)
	// Those who found a crowd together would announce together, and it needs none of them at once.
	if hot := d.hotKey.Load(); hot != nil && *hot == string(key) {
		d.awaitChange(ctx, hotStagger, rand.N(hotStagger), func() bool { return false })
	}
	var holders []peer.ID
	for pause := settleTime; ctx.Err() == nil && d.tasks.Err() == nil; {
		began, addrs := time.Now(), d.ownAddrs()
		t := d.newRecordWrite(key, addrs, lasting)
		hot := d.findHolders(ctx, key, lasting, t.tell)
		renew := every
		if !t.wait(ctx) || len(t.told) == 0 {
			renew = retryAfter
		}
		if ctx.Err() == nil {
			holders = nil
		}
		holders = append(holders, t.told...)
		d.awaitChange(ctx, pause, renew, func() bool {
			untold := func(p peer.ID) bool { return !slices.Contains(t.told, p) }
			return !slices.EqualFunc(addrs, d.ownAddrs(), ma.Multiaddr.Equal) || !hot && slices.ContainsFunc(d.Nearby(key, readers), untold)
		})
		// A table that keeps changing is followed less and less eagerly.
		if pause = min(2*pause, renewEvery/4); time.Since(began) >= renewEvery/2 || len(holders) < readers {
			pause = settleTime
		}
	}
	if d.countAnnouncer(key, -1) == 0 {
		withdrawal := d.newRecordWrite(key, nil, false)
		for _, p := range holders {
			withdrawal.tell(p)
		}
	}
}

// findHolders gives each holder as soon as it is likely to be one, so that a dead
// server delays nothing. Lasting announcements take turns, since thousands may fall
// due at once.
func (d *DHT) findHolders(ctx context.Context, key []byte, lasting bool, found func(peer.ID)) (hot bool) {
	if lasting {
		select {
		case d.lastingTurns <- struct{}{}:
			defer func() { <-d.lastingTurns }()
		case <-ctx.Done():
			return false
		}
	}
	w := d.startWalk(key, replicas)
	holders := d.lookup(ctx, w, d.membersProto, kadpb.NewMessage(kadpb.Message_FIND_NODE, key, 0), func(from peer.ID, _ *kadpb.Message) {
		if w.isNear(from) {
			found(from)
		}
	})
	for i := 0; i < len(holders) && ctx.Err() == nil; i++ {
		found(holders[i])
	}
	return len(w.hot()) >= hotQuorum
}

// countAnnouncer keeps one caller's withdrawal from undoing another's record.
func (d *DHT) countAnnouncer(key []byte, change int) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	n := d.announcers[string(key)] + change
	if d.announcers[string(key)] = n; n == 0 {
		delete(d.announcers, string(key))
	}
	return n
}

func (d *DHT) ownAddrs() []ma.Multiaddr {
	return slices.SortedFunc(slices.Values(d.host.Addrs()), ma.Multiaddr.Compare)
}

// awaitChange returns after renew, or sooner, but not before pause, once the
// announcement is stale.
func (d *DHT) awaitChange(ctx context.Context, pause, renew time.Duration, stale func() bool) {
	paused, due := time.After(pause), time.After(renew)
	var changed <-chan struct{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.tasks.Done():
			return
		case <-due:
			return
		case <-paused:
		case <-changed:
		}
		if changed = d.Changed(); stale() {
			return
		}
	}
}

// A recordWrite sends one version of this node's record to its holders.
type recordWrite struct {
	d       *DHT
	request *kadpb.Message
	told    []peer.ID
	results []chan error
}

// newRecordWrite stores the record here too, so that a peer that asks this node finds
// it at once. With no addresses, it withdraws the record.
func (d *DHT) newRecordWrite(key []byte, addrs []ma.Multiaddr, lasting bool) *recordWrite {
	request := kadpb.NewMessage(kadpb.Message_ADD_PROVIDER, key, 0)
	if lasting {
		request.SetClusterLevel(lastingLevel)
	}
	if len(addrs) > 0 {
		request.ProviderPeers = kadpb.RawPeerInfosToPBPeers([]peer.AddrInfo{{ID: d.host.ID(), Addrs: boundedAddrs(addrs)}})
	}
	d.answer(d.host.ID(), request)
	return &recordWrite{d: d, request: request}
}

func (t *recordWrite) tell(p peer.ID) {
	if slices.Contains(t.told, p) {
		return
	}
	t.told = append(t.told, p)
	result := make(chan error, 1)
	if p != t.d.host.ID() && t.d.tasks.TryGo(func() { _, err := t.d.exchange(p, t.d.membersProto, t.request); result <- err }) == nil {
		t.results = append(t.results, result)
	}
}

// wait reports whether all who were told listened.
func (t *recordWrite) wait(ctx context.Context) bool {
	for _, result := range t.results {
		select {
		case err := <-result:
			if err != nil {
				return false
			}
		case <-ctx.Done():
			return false
		}
	}
	return true
}
