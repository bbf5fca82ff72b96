package p2p

import (
	"context"
	"errors"

	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	madns "github.com/multiformats/go-multiaddr-dns"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/proxy"
)

// Ban drops a peer that cheated, and refuses it for a while.
func (h *Host) Ban(p peer.ID, reason string) {
	if !h.Banned(p) {
		h.Log.Warn("banned a peer", "peer", p, "reason", reason)
	}
	h.gate.banned.Add(p)
	_ = h.Network().ClosePeer(p)
}

// Banned reports whether connections with p are refused.
func (h *Host) Banned(p peer.ID) bool { return h.gate.banned.Has(p) }

// The gate sees every connection and every name lookup. It keeps banned peers
// out, and keeps a node that listens only on loopback from sending anything
// elsewhere, whatever addresses its peers pass on.
type gate struct {
	loopbackOnly bool
	banned       *base.ExpiringSet[peer.ID]
	// hidden, unless nil, alone decides what may be dialled, and no name is looked up.
	hidden *proxy.Client
}

func (g *gate) permits(a ma.Multiaddr) bool { return !g.loopbackOnly || netaddr.IsLoopback(a) }

func (g *gate) InterceptPeerDial(p peer.ID) bool { return !g.banned.Has(p) }
func (g *gate) InterceptAddrDial(p peer.ID, a ma.Multiaddr) bool {
	if g.hidden != nil {
		return g.hidden.Permits(p, a)
	}
	return g.permits(a)
}

func (g *gate) InterceptAccept(network.ConnMultiaddrs) bool { return true }

func (g *gate) InterceptSecured(_ network.Direction, p peer.ID, _ network.ConnMultiaddrs) bool {
	return !g.banned.Has(p)
}

func (g *gate) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) { return true, 0 }

var (
	systemDNS    = swarm.ResolverFromMaDNS{Resolver: madns.DefaultResolver}
	errNoLookups = errors.New("this node listens only on loopback, or hides its address")
)

func (g *gate) ResolveDNSAddr(ctx context.Context, p peer.ID, a ma.Multiaddr, depth, limit int) ([]ma.Multiaddr, error) {
	if !g.permits(a) || g.hidden != nil && madns.Matches(a) {
		return nil, errNoLookups
	}
	return systemDNS.ResolveDNSAddr(ctx, p, a, depth, limit)
}

func (g *gate) ResolveDNSComponent(ctx context.Context, a ma.Multiaddr, limit int) ([]ma.Multiaddr, error) {
	if !g.permits(a) || g.hidden != nil && madns.Matches(a) {
		return nil, errNoLookups
	}
	return systemDNS.ResolveDNSComponent(ctx, a, limit)
}
