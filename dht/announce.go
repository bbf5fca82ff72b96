package dht

import (
	"context"
	"fmt"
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
	var holders []peer.ID
	for pause := settleTime; ctx.Err() == nil && d.ctx.Err() == nil; {
		began, before := time.Now(), d.circumstances(key)
		found := d.findHolders(ctx, key, lasting)
		if ctx.Err() != nil {
			break
		}
		holders = found
		renew := every
		if !d.tell(ctx, holders, key, d.host.Addrs(), lasting) || len(holders) == 0 {
			renew = retryAfter
		}
		d.awaitChange(ctx, key, before, pause, renew)
		// A table that keeps changing is followed less and less eagerly.
		if pause = min(2*pause, renewEvery/4); time.Since(began) >= renewEvery/2 || len(holders) < readers {
			pause = settleTime
		}
	}
	if d.countAnnouncer(key, -1) == 0 {
		d.tell(ctx, holders, key, nil, false)
	}
}

// findHolders makes lasting announcements take turns, since thousands may fall
// due at once.
func (d *DHT) findHolders(ctx context.Context, key []byte, lasting bool) []peer.ID {
	if lasting {
		select {
		case d.lastingTurns <- struct{}{}:
			defer func() { <-d.lastingTurns }()
		case <-ctx.Done():
			return nil
		}
	}
	return d.Closest(ctx, key, replicas)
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

// circumstances sums up what an announcement depends on.
func (d *DHT) circumstances(key []byte) string {
	addrs := slices.SortedFunc(slices.Values(d.host.Addrs()), ma.Multiaddr.Compare)
	return fmt.Sprint(d.Nearby(key, readers), addrs)
}

// awaitChange returns after renew, or sooner, but not before pause, if the
// circumstances are no longer as before.
func (d *DHT) awaitChange(ctx context.Context, key []byte, before string, pause, renew time.Duration) {
	paused, due := time.After(pause), time.After(renew)
	var changed <-chan struct{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.ctx.Done():
			return
		case <-due:
			return
		case <-paused:
		case <-changed:
		}
		if changed = d.Changed(); d.circumstances(key) != before {
			return
		}
	}
}

// tell gives holders this node's addresses, or with none withdraws it. It
// reports whether all of them listened.
func (d *DHT) tell(ctx context.Context, holders []peer.ID, key []byte, addrs []ma.Multiaddr, lasting bool) bool {
	request := kadpb.NewMessage(kadpb.Message_ADD_PROVIDER, key, 0)
	if lasting {
		request.SetClusterLevel(lastingLevel)
	}
	if len(addrs) > 0 {
		request.ProviderPeers = kadpb.RawPeerInfosToPBPeers([]peer.AddrInfo{{ID: d.host.ID(), Addrs: boundedAddrs(addrs)}})
	}
	// Keeping its own record lets a peer that asks this node find it at once.
	d.answer(d.host.ID(), request)
	results := make(chan error, len(holders))
	for _, p := range holders {
		if p == d.host.ID() || !d.spawn(func() { _, err := d.exchange(p, d.membersProto, request); results <- err }) {
			results <- nil
		}
	}
	for range holders {
		select {
		case err := <-results:
			if err != nil {
				return false
			}
		case <-ctx.Done():
			return false
		}
	}
	return true
}
