package p2p

import (
	"net"
	"net/netip"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/quic-go/quic-go"
	"go.uber.org/fx"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/reach"
)

// A Machine stands in for the operating system's network, so that a whole node
// can run on simulated links. A host on one has QUIC over IPv4, and no TCP, mDNS
// or port mapping.
type Machine = reach.System

type realMachine struct{}

func (realMachine) ListenUDP(network string, local *net.UDPAddr) (net.PacketConn, error) {
	return net.ListenUDP(network, local)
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

// socketsOf makes QUIC take its sockets from m.
func socketsOf(m Machine) libp2p.Option {
	return libp2p.QUICReuse(func(reset quic.StatelessResetKey, token quic.TokenGeneratorKey, resources network.ResourceManager, life fx.Lifecycle) (*quicreuse.ConnManager, error) {
		manager, err := quicreuse.NewConnManager(reset, token,
			quicreuse.OverrideListenUDP(m.ListenUDP),
			quicreuse.OverrideSourceIPSelector(func() (quicreuse.SourceIPSelector, error) { return nil, nil }),
			quicreuse.VerifySourceAddress(resources.VerifySourceAddress))
		if err == nil {
			life.Append(fx.StopHook(manager.Close))
		}
		return manager, err
	})
}

func (h *Host) simulated() bool { return h.config.Machine != nil }

func (h *Host) listen(endpoints []netaddr.Endpoint) error {
	if h.simulated() {
		return h.Network().Listen(netaddr.Endpoint{QUIC: true, Addr: netip.AddrPortFrom(netip.IPv4Unspecified(), netaddr.DefaultPort)}.Multiaddr())
	}
	return listen(h.Network(), endpoints)
}
