package swarm

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-yamux/v5"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/quic-go/quic-go"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// gossipTTL is how long a gossiped address is kept: longer than its advert is used.
	gossipTTL = 30 * time.Second
	// nearRoundTrip is above the least of two hops of Wi-Fi, and below that of two homes' lines.
	nearRoundTrip = 10 * time.Millisecond
)

// routeOf takes a private address for the LAN only if it is near. A VPN's peers have
// such addresses too, and so do a carrier's other customers.
func routeOf(c network.Conn) mesh.Route {
	route := scopeOf(c)
	if route == mesh.LAN && leastRoundTrip(c) > nearRoundTrip {
		return mesh.Direct
	}
	return route
}

// leastRoundTrip is zero while it is unknown.
func leastRoundTrip(c network.Conn) time.Duration {
	var overQUIC *quic.Conn
	var overTCP *yamux.Session
	switch {
	case c.As(&overQUIC):
		return overQUIC.ConnectionStats().MinRTT
	case c.As(&overTCP):
		return overTCP.RTT()
	}
	return 0
}

// scopeOf goes by addresses alone, and so says which of them the peer could dial.
func scopeOf(c network.Conn) mesh.Route {
	remote := c.RemoteMultiaddr()
	switch {
	case isCircuit(remote):
		return mesh.Relayed
	case manet.IsIPLoopback(remote):
		return mesh.Loopback
	case manet.IsPrivateAddr(remote) || sameIP(remote, c.LocalMultiaddr()):
		return mesh.LAN
	}
	return mesh.Direct
}

func isCircuit(addr ma.Multiaddr) bool {
	return slices.ContainsFunc(addr, func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT })
}

func sameIP(a, b ma.Multiaddr) bool { return len(a) > 0 && len(b) > 0 && a[0].Equal(&b[0]) }

// addressBook shares addresses with a peer on a route. Private ones pass only
// between neighbours, so that gossip from the internet can neither reveal a
// home's network nor make a node dial into it.
type addressBook struct {
	host  host.Host
	route mesh.Route
}

func (b addressBook) shares(addr ma.Multiaddr) bool {
	if manet.IsIPLoopback(addr) {
		return b.route == mesh.Loopback
	}
	return manet.IsPublicAddr(addr) || b.route == mesh.LAN || b.route == mesh.Loopback
}

func (b addressBook) addrs(p mesh.PeerID) (encoded [][]byte) {
	addrs := slices.DeleteFunc(b.host.Peerstore().Addrs(peer.ID(p)), func(a ma.Multiaddr) bool { return !b.shares(a) })
	// Direct addresses are short, so they all fit before those through relays.
	slices.SortFunc(addrs, func(x, y ma.Multiaddr) int { return cmp.Or(len(x)-len(y), x.Compare(y)) })
	for _, addr := range addrs {
		encoded = append(encoded, addr.Bytes())
	}
	return encoded
}

func (b addressBook) learn(p mesh.PeerID, encoded [][]byte) {
	id, err := peer.IDFromBytes([]byte(p))
	if err != nil || id == b.host.ID() {
		return
	}
	var addrs []ma.Multiaddr
	for _, raw := range encoded {
		if addr, err := ma.NewMultiaddrBytes(raw); err == nil && b.shares(addr) {
			addrs = append(addrs, addr)
		}
	}
	b.host.Peerstore().AddAddrs(id, addrs, gossipTTL)
}
