package p2p

import (
	"net"
	"net/netip"

	"github.com/vantage-p2p/vantage/internal/nonblock"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/reach"
)

// A Machine stands in for the operating system's network, so that a whole node
// can run on simulated links. A host on one has QUIC over IPv4, and no TCP, mDNS
// or port mapping.
type Machine = reach.System

type realMachine struct{}

func (realMachine) ListenUDP(network string, local *net.UDPAddr) (net.PacketConn, error) {
	socket, err := net.ListenUDP(network, local)
	if err != nil {
		return nil, err
	}
	return nonblock.UDP(socket), nil
}

// Interfaces returns the machine's usable addresses, each with its subnet.
// libp2p keeps its own list for a minute, too long after a change of network.
func (realMachine) Interfaces() []netip.Prefix {
	interfaces, _ := net.Interfaces()
	var prefixes []netip.Prefix
	for _, in := range interfaces {
		if in.Flags&net.FlagUp == 0 {
			continue
		}
		addrs, _ := in.Addrs()
		for _, a := range addrs {
			p, err := netip.ParsePrefix(a.String())
			if err == nil && (p.Addr().Is4() || !p.Addr().IsLinkLocalUnicast()) {
				prefixes = append(prefixes, p)
			}
		}
	}
	return prefixes
}

func (h *Host) simulated() bool { return h.config.Machine != nil }

func (h *Host) listen(endpoints []netaddr.Endpoint) error {
	if h.simulated() {
		return h.Network().Listen(netaddr.Endpoint{QUIC: true, Addr: netip.AddrPortFrom(netip.IPv4Unspecified(), netaddr.DefaultPort)}.Multiaddr())
	}
	return listen(h.Network(), endpoints)
}
