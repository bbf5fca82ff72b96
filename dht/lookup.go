package dht

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/routing"
)

// Closest returns up to n live servers, the nearest to key first. This node is
// a candidate while it serves. If ctx ends, they are the nearest found so far.
func (d *DHT) Closest(ctx context.Context, key []byte, n int) []peer.ID {
	return d.lookup(ctx, d.startWalk(key, n), d.kadProto, kadpb.NewMessage(kadpb.Message_FIND_NODE, key, 0), nil)
}

// Nearby is the guess at [DHT.Closest] that needs no traffic. When it changes,
// whatever was stored under key may need storing again.
func (d *DHT) Nearby(key []byte, n int) []peer.ID {
	w := newWalk(key, n)
	for _, p := range d.kad.RoutingTable().ListPeers() {
		if !d.suspected(p) {
			w.add(p, false).progress = answered
		}
	}
	if d.Serving() {
		w.add(d.host.ID(), false).progress = answered
	}
	return w.closest()
}

// FindPeer returns the addresses of a server, or of a client that is connected
// to one near its id. The error wraps [routing.ErrNotFound] if there are none.
func (d *DHT) FindPeer(ctx context.Context, id peer.ID) (peer.AddrInfo, error) {
	if id == d.host.ID() || d.host.Network().Connectedness(id) == network.Connected {
		return d.host.Peerstore().PeerInfo(id), nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	found := peer.AddrInfo{ID: id}
	request := kadpb.NewMessage(kadpb.Message_FIND_NODE, []byte(id), 0)
	d.lookup(ctx, d.startWalk(request.Key, readers), d.kadProto, request, func(from peer.ID, answer *kadpb.Message) {
		i := slices.IndexFunc(answer.CloserPeers, func(m *kadpb.Message_Peer) bool { return peer.ID(m.GetId()) == id })
		if i < 0 {
			return
		}
		for _, info := range d.learn(from, answer.CloserPeers[i:], 1) {
			found.Addrs = info.Addrs
		}
		// Hearsay may be stale, so only a first-hand answer ends the lookup early.
		if len(found.Addrs) > 0 && (from == id || answer.CloserPeers[i].Connection == kadpb.Message_CONNECTED) {
			cancel()
		}
	})
	if len(found.Addrs) == 0 {
		return found, fmt.Errorf("no address is known for peer %s: %w", id, routing.ErrNotFound)
	}
	return found, nil
}

type reply struct {
	from   peer.ID
	answer *kadpb.Message // nil if the peer failed
}

// lookup drives a walk toward the request's key, and shows visit each answer.
func (d *DHT) lookup(ctx context.Context, w *walk, proto protocol.ID, request *kadpb.Message, visit func(peer.ID, *kadpb.Message)) []peer.ID {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	replies := make(chan reply)
	for ctx.Err() == nil && d.tasks.Err() == nil {
		next := w.step(time.Now())
		for _, p := range next.silent {
			d.suspect(p)
		}
		for _, p := range next.ask {
			d.tasks.Go(func(context.Context) {
				answer, _ := d.exchange(p, proto, request)
				select {
				case replies <- reply{p, answer}:
				case <-ctx.Done():
				}
			})
		}
		if next.done {
			break
		}
		var wake <-chan time.Time
		if !next.wake.IsZero() {
			wake = time.After(time.Until(next.wake))
		}
		select {
		case <-ctx.Done():
		case <-d.tasks.Done():
		case <-wake:
		case r := <-replies:
			d.advance(w, r)
			if r.answer != nil && visit != nil {
				visit(r.from, r.answer)
			}
		}
	}
	return w.closest()
}

// startWalk also takes the connected servers for which the table has no room,
// since asking them costs no handshake.
func (d *DHT) startWalk(key []byte, want int) *walk {
	w := newWalk(key, want)
	for _, p := range d.kad.RoutingTable().ListPeers() {
		w.add(p, d.suspected(p))
	}
	for _, p := range d.host.Network().Peers() {
		if d.isServer(p) {
			w.add(p, d.suspected(p))
		}
	}
	if d.Serving() {
		w.add(d.host.ID(), false).progress = answered
	}
	return w
}

func (d *DHT) advance(w *walk, r reply) {
	if r.answer == nil {
		w.fail(r.from)
		return
	}
	for _, closer := range d.learn(r.from, r.answer.CloserPeers, bucketSize+1) {
		// FIND_NODE names the peer whose id is the key even if it is a client.
		if sha256.Sum256([]byte(closer.ID)) != w.target {
			w.add(closer.ID, d.suspected(closer.ID))
		}
	}
	if d.isServer(r.from) {
		w.succeed(r.from, r.answer.GetClusterLevel(), time.Now())
	} else {
		w.fail(r.from)
	}
}
