package p2p

import (
	"crypto/ed25519"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// Path says how a peer at this address is reached: "direct", "lan" or "relay".
func Path(remote ma.Multiaddr) string {
	switch {
	case isCircuit(remote):
		return "relay"
	case manet.IsPrivateAddr(remote):
		return "lan"
	}
	return "direct"
}

// TreatPublic makes the given ranges count as the internet. It changes tables
// that all of libp2p reads, so it must be called before any host runs.
func TreatPublic(cidrs []string) error {
	for _, cidr := range cidrs {
		public, err := netip.ParsePrefix(strings.TrimSpace(cidr))
		if err != nil {
			return usagef("--treat-public %q is not an address range; write it like 198.18.0.0/15", cidr)
		}
		for _, table := range []*[]*net.IPNet{&manet.Private4, &manet.Unroutable4, &manet.Private6, &manet.Unroutable6} {
			*table = withoutRange(*table, public.Masked())
		}
		if !manet.IsPublicAddr(endpoint{addr: netip.AddrPortFrom(public.Addr(), 1)}.multiaddr()) {
			return usagef("--treat-public %s cannot count as the internet; use an IPv6 range inside 2000::/3, such as 2001:db8::/32", cidr)
		}
	}
	return nil
}

func withoutRange(table []*net.IPNet, hole netip.Prefix) (rest []*net.IPNet) {
	for _, entry := range table {
		for _, p := range subtract(netip.MustParsePrefix(entry.String()), hole) {
			rest = append(rest, &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())})
		}
	}
	return rest
}

// subtract returns ranges that cover what is in whole and not in hole.
func subtract(whole, hole netip.Prefix) []netip.Prefix {
	if !whole.Overlaps(hole) {
		return []netip.Prefix{whole}
	}
	if hole.Bits() <= whole.Bits() {
		return nil
	}
	bits, upper := whole.Bits(), whole.Addr().AsSlice()
	upper[bits/8] |= 0x80 >> (bits % 8)
	upperStart, _ := netip.AddrFromSlice(upper)
	return append(subtract(netip.PrefixFrom(whole.Addr(), bits+1), hole), subtract(netip.PrefixFrom(upperStart, bits+1), hole)...)
}

// An endpoint is a direct address: QUIC or TCP, at an IP address and port.
type endpoint struct {
	quic bool
	addr netip.AddrPort
}

// endpointOf reports false for names, circuits and other transports.
func endpointOf(a ma.Multiaddr) (endpoint, bool) {
	quic := len(a) == 3 && a[1].Code() == ma.P_UDP && a[2].Code() == ma.P_QUIC_V1
	tcp := len(a) == 2 && a[1].Code() == ma.P_TCP
	if !quic && !tcp || a[0].Code() != ma.P_IP4 && a[0].Code() != ma.P_IP6 {
		return endpoint{}, false
	}
	ip, _ := netip.AddrFromSlice(a[0].RawValue())
	port, _ := strconv.ParseUint(a[1].Value(), 10, 16)
	return endpoint{quic, netip.AddrPortFrom(ip.Unmap(), uint16(port))}, true
}

func (e endpoint) ip() netip.Addr { return e.addr.Addr() }

func (e endpoint) at(ip netip.Addr) endpoint {
	return endpoint{e.quic, netip.AddrPortFrom(ip, e.addr.Port())}
}

// network is the name that package net has for the endpoint's transport.
func (e endpoint) network() string {
	if e.quic {
		return "udp"
	}
	return "tcp"
}

func (e endpoint) String() string {
	text := "/ip6/"
	if e.ip().Is4() {
		text = "/ip4/"
	}
	text += e.ip().WithZone("").String() + "/" + e.network() + "/" + strconv.Itoa(int(e.addr.Port()))
	if e.quic {
		text += "/quic-v1"
	}
	return text
}

func (e endpoint) multiaddr() ma.Multiaddr { return ma.StringCast(e.String()) }

func (e endpoint) public() bool { return e.ip().IsValid() && manet.IsPublicAddr(e.multiaddr()) }

func isCircuit(a ma.Multiaddr) bool {
	return slices.ContainsFunc(a, func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT })
}

// relayOf returns the relay that a circuit address leads through.
func relayOf(a ma.Multiaddr) (peer.AddrInfo, bool) {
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

// isLoopback reports whether dialling a stays on this machine.
func isLoopback(a ma.Multiaddr) bool {
	if len(a) == 0 {
		return false
	}
	switch a[0].Code() {
	case ma.P_DNS, ma.P_DNS4, ma.P_DNS6:
		return a[0].Value() == "localhost"
	}
	return manet.IsIPLoopback(a)
}

func libp2pKey(key ed25519.PrivateKey) crypto.PrivKey {
	converted, err := crypto.UnmarshalEd25519PrivateKey(key)
	if err != nil {
		panic(err) // only a key of the wrong length fails
	}
	return converted
}

func peerOf(key ed25519.PrivateKey) peer.ID {
	id, _ := peer.IDFromPrivateKey(libp2pKey(key)) // Ed25519 keys always marshal
	return id
}

func isQUIC(a ma.Multiaddr) bool {
	e, _ := endpointOf(a)
	return e.quic
}

func isPublicEndpoint(a ma.Multiaddr) bool {
	e, _ := endpointOf(a)
	return e.public()
}
