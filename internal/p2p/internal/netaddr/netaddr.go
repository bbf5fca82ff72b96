// Package netaddr tells kinds of libp2p address apart.
package netaddr

import (
	"net"
	"net/netip"
	"slices"
	"strconv"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/quic-go/quic-go"
)

// An Endpoint is a direct address: QUIC or TCP, at an IP address and port.
type Endpoint struct {
	QUIC bool
	Addr netip.AddrPort
}

// EndpointOf reports false for names, circuits and other transports.
func EndpointOf(a ma.Multiaddr) (Endpoint, bool) {
	quic := len(a) == 3 && a[1].Code() == ma.P_UDP && a[2].Code() == ma.P_QUIC_V1
	tcp := len(a) == 2 && a[1].Code() == ma.P_TCP
	if !quic && !tcp || a[0].Code() != ma.P_IP4 && a[0].Code() != ma.P_IP6 {
		return Endpoint{}, false
	}
	ip, _ := netip.AddrFromSlice(a[0].RawValue())
	port, _ := strconv.ParseUint(a[1].Value(), 10, 16)
	return Endpoint{QUIC: quic, Addr: netip.AddrPortFrom(ip.Unmap(), uint16(port))}, true
}

func (e Endpoint) IP() netip.Addr { return e.Addr.Addr() }

func (e Endpoint) At(ip netip.Addr) Endpoint {
	return Endpoint{QUIC: e.QUIC, Addr: netip.AddrPortFrom(ip, e.Addr.Port())}
}

// Network is the name that package net has for the endpoint's transport.
func (e Endpoint) Network() string {
	if e.QUIC {
		return "udp"
	}
	return "tcp"
}

func (e Endpoint) String() string {
	text := "/ip6/"
	if e.IP().Is4() {
		text = "/ip4/"
	}
	text += e.IP().WithZone("").String() + "/" + e.Network() + "/" + strconv.Itoa(int(e.Addr.Port()))
	if e.QUIC {
		text += "/quic-v1"
	}
	return text
}

func (e Endpoint) Multiaddr() ma.Multiaddr { return ma.StringCast(e.String()) }

func (e Endpoint) Public() bool { return e.IP().IsValid() && manet.IsPublicAddr(e.Multiaddr()) }

func IsCircuit(a ma.Multiaddr) bool {
	return slices.ContainsFunc(a, func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT })
}

// RelayOf returns the relay that a circuit address leads through.
func RelayOf(a ma.Multiaddr) (peer.AddrInfo, bool) {
	before, circuit := ma.SplitFunc(a, func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT })
	if len(circuit) == 0 {
		return peer.AddrInfo{}, false
	}
	relay, err := peer.AddrInfoFromP2pAddr(before)
	if err != nil {
		return peer.AddrInfo{}, false
	}
	return *relay, true
}

// IsLoopback reports whether dialling a stays on this machine.
func IsLoopback(a ma.Multiaddr) bool {
	if len(a) == 0 {
		return false
	}
	switch a[0].Code() {
	case ma.P_DNS, ma.P_DNS4, ma.P_DNS6:
		return a[0].Value() == "localhost"
	}
	return manet.IsIPLoopback(a)
}

func IsQUIC(a ma.Multiaddr) bool {
	e, _ := EndpointOf(a)
	return e.QUIC
}

func IsPublicEndpoint(a ma.Multiaddr) bool {
	e, _ := EndpointOf(a)
	return e.Public()
}

// Compare puts first what most peers can use: public before private
// before loopback, IPv4 before IPv6, and QUIC before TCP.
func Compare(a, b Endpoint) int {
	rank := func(e Endpoint) (r int) {
		for _, worse := range []bool{e.IP().IsLoopback(), !e.Public(), !e.IP().Is4(), !e.QUIC} {
			r <<= 1
			if worse {
				r++
			}
		}
		return r
	}
	if d := rank(a) - rank(b); d != 0 {
		return d
	}
	return a.Addr.Compare(b.Addr)
}

func Multiaddrs(endpoints []Endpoint) []ma.Multiaddr {
	addrs := make([]ma.Multiaddr, len(endpoints))
	for i, e := range endpoints {
		addrs[i] = e.Multiaddr()
	}
	return addrs
}

func AddrPortOf(a *net.UDPAddr) netip.AddrPort {
	return netip.AddrPortFrom(a.AddrPort().Addr().Unmap(), a.AddrPort().Port())
}

func Parse(text string) (Endpoint, bool) {
	a, _ := ma.NewMultiaddr(text)
	return EndpointOf(a)
}

// Remote is where the peer is now. QUIC follows a peer to a new address,
// and libp2p goes on naming the first.
func Remote(c network.Conn) (Endpoint, bool) {
	if q := QUICConn(c); q != nil {
		if udp, ok := q.RemoteAddr().(*net.UDPAddr); ok {
			return Endpoint{QUIC: true, Addr: AddrPortOf(udp)}, true
		}
	}
	return EndpointOf(c.RemoteMultiaddr())
}

// QUICConn returns nil unless c is a direct QUIC connection.
func QUICConn(c network.Conn) (q *quic.Conn) {
	if IsQUIC(c.RemoteMultiaddr()) {
		c.As(&q)
	}
	return q
}

// DefaultPort is fixed, so that a forwarded port and a remembered address
// outlive a restart.
const DefaultPort = 7481
