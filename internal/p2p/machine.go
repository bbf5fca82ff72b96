package p2p

import (
	"net"
	"net/netip"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/quic-go/quic-go"
	"go.uber.org/fx"
)

// A Machine stands in for the operating system's network, so that a whole node
// can run on simulated links. A host on one has QUIC over IPv4, and no TCP, mDNS
// or port mapping.
type Machine interface {
	// ListenUDP opens a socket. Port 0 picks a free one.
	ListenUDP(network string, local *net.UDPAddr) (net.PacketConn, error)
	// Interfaces returns the machine's addresses, each with its subnet.
	Interfaces() []netip.Prefix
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

func (h *Host) interfaces() []netip.Prefix {
	if h.simulated() {
		return h.config.Machine.Interfaces()
	}
	return interfacePrefixes()
}

func (h *Host) listenUDP(local *net.UDPAddr) (net.PacketConn, error) {
	if h.simulated() {
		return h.config.Machine.ListenUDP("udp", local)
	}
	return net.ListenUDP("udp", local)
}

func (h *Host) listen(endpoints []endpoint) error {
	if h.simulated() {
		return h.Network().Listen(endpoint{true, netip.AddrPortFrom(netip.IPv4Unspecified(), defaultPort)}.multiaddr())
	}
	return listen(h.Network(), endpoints)
}
