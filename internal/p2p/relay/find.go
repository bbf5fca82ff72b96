package relay

import (
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

// Searches for carriers slow down from the first interval to the second.
const searchSoonest, searchLatest = time.Second, time.Minute

// CarriersKey is where --relay nodes announce themselves.
const CarriersKey = "relays"

// A Directory finds the members of a group anywhere in the network.
type Directory interface {
	// Announce keeps this node findable under key until ctx ends.
	Announce(ctx context.Context, key []byte)
	// Members gives each as it is found, and closes when the lookup is over.
	Members(ctx context.Context, key []byte) <-chan peer.AddrInfo
}

func (c *Client) wantsCarriers() bool {
	inUse := c.InUse()
	return c.needed.Load() && (len(inUse) < Wanted || !inUse[0].Carrier)
}

// Search looks carriers up in the directory for as long as more are wanted.
func (c *Client) Search(ctx context.Context, directory Directory) {
	for wait := searchSoonest; ; {
		select {
		case <-ctx.Done():
			return
		case <-c.lost:
			wait = searchSoonest
		case <-time.After(wait):
			wait = min(2*wait, searchLatest)
		}
		if !c.wantsCarriers() || !slices.ContainsFunc(c.h.Members(), c.h.IsRelay) {
			continue
		}
		lookup, cancel := context.WithTimeout(ctx, 2*base.DialTimeout)
		for p := range directory.Members(lookup, []byte(CarriersKey)) {
			c.approach(p)
		}
		cancel()
	}
}

// NoteRelaysOf learns of relays from another peer's addresses. It is how a node
// that has only met a neighbour on its LAN finds the internet.
func (c *Client) NoteRelaysOf(addrs []ma.Multiaddr) {
	var relays []ma.Multiaddr
	for _, a := range addrs {
		// Only public ones, so that a stranger cannot make this node dial into its LAN.
		if relay, ok := netaddr.RelayOf(a); ok && slices.ContainsFunc(relay.Addrs, netaddr.IsPublicEndpoint) {
			full, _ := peer.AddrInfoToP2pAddrs(&relay)
			relays = append(relays, full...)
		}
	}
	peers, _ := peer.AddrInfosFromP2pAddrs(relays...)
	for _, p := range peers[:min(len(peers), Wanted)] {
		c.approach(p)
	}
	c.changed.Notify()
}

// approach connects to a relay that may be of use. What it offers shows then.
func (c *Client) approach(p peer.AddrInfo) {
	h := c.h
	if p.ID == h.ID() || !c.wantsCarriers() || c.refused.Has(p.ID) || h.Network().Connectedness(p.ID) == network.Connected {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.dialling[p.ID] || len(c.dialling) >= maxRelayHints {
		return
	}
	c.dialling[p.ID] = true
	h.Tasks.Go(func(ctx context.Context) {
		if c.dial(ctx, p) != nil {
			c.refused.Add(p.ID)
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.dialling, p.ID)
		c.changed.Notify()
	})
}
