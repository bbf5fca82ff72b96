package p2p

import (
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

// Searches for carriers slow down from the first interval to the second.
const searchSoonest, searchLatest = time.Second, time.Minute

// carriersKey is where --relay nodes announce themselves.
const carriersKey = "relays"

func (r *reserver) wantsCarriers() bool {
	inUse := r.inUse()
	return r.h.survey.standing().needsRelay && (len(inUse) < wantedRelays || !inUse[0].carrier)
}

// search looks carriers up in the directory for as long as more are wanted.
func (r *reserver) search(ctx context.Context, directory Directory) {
	for wait := searchSoonest; ; {
		select {
		case <-ctx.Done():
			return
		case <-r.short:
			wait = searchSoonest
		case <-time.After(wait):
			wait = min(2*wait, searchLatest)
		}
		if !r.wantsCarriers() || !slices.ContainsFunc(r.h.members(), r.h.isRelay) {
			continue
		}
		lookup, cancel := context.WithTimeout(ctx, streamTimeout)
		for p := range directory.Members(lookup, []byte(carriersKey)) {
			r.approach(p)
		}
		cancel()
	}
}

// noteRelaysOf learns of relays from another peer's addresses. It is how a node
// that has only met a neighbour on its LAN finds the internet.
func (r *reserver) noteRelaysOf(addrs []ma.Multiaddr) {
	var relays []ma.Multiaddr
	for _, a := range addrs {
		// Only public ones, so that a stranger cannot make this node dial into its LAN.
		if relay, ok := relayOf(a); ok && slices.ContainsFunc(relay.Addrs, isPublicEndpoint) {
			full, _ := peer.AddrInfoToP2pAddrs(&relay)
			relays = append(relays, full...)
		}
	}
	peers, _ := peer.AddrInfosFromP2pAddrs(relays...)
	for _, p := range peers[:min(len(peers), wantedRelays)] {
		r.approach(p)
	}
	r.changed.ring()
}

// approach connects to a relay that may be of use. What it offers shows then.
func (r *reserver) approach(p peer.AddrInfo) {
	h := r.h
	if p.ID == h.ID() || !r.wantsCarriers() || r.refused.has(p.ID) || h.Network().Connectedness(p.ID) == network.Connected {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.dialling[p.ID] || len(r.dialling) >= maxRelayHints {
		return
	}
	r.dialling[p.ID] = true
	h.spawn(func(ctx context.Context) {
		if h.joiner.dial(ctx, p) != nil {
			r.refused.add(p.ID)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.dialling, p.ID)
		r.changed.ring()
	})
}
