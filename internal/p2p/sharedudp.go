package p2p

import (
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

// SharedUDP returns the socket under the QUIC connection with this local
// address, for datagrams whose first two bits are zero. A hole punched for QUIC
// serves them too. Every call for one socket returns the same value, which the
// host closes.
func (h *Host) SharedUDP(local ma.Multiaddr) (net.PacketConn, error) {
	if want, ok := netaddr.EndpointOf(local); ok && want.QUIC {
		for _, a := range h.Network().ListenAddresses() {
			l, ok := netaddr.EndpointOf(a)
			if ok && (l == want || l.IP().IsUnspecified() && l.IP().Is4() == want.IP().Is4() && l.At(want.IP()) == want) {
				return h.sockets.open(l.Addr, h.watchdog.heardDatagram)
			}
		}
	}
	return nil, fmt.Errorf("no QUIC listener at %s", local)
}

type sharedSockets struct {
	manager *quicreuse.ConnManager

	mu     sync.Mutex
	byAddr map[netip.AddrPort]*sharedSocket
	closed bool
}

func (s *sharedSockets) open(listener netip.AddrPort, heard func(netip.AddrPort)) (net.PacketConn, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, net.ErrClosed
	}
	if socket, ok := s.byAddr[listener]; ok {
		return socket, nil
	}
	conn, err := s.manager.SharedNonQUICPacketConn("udp", net.UDPAddrFromAddrPort(listener))
	if err != nil {
		return nil, err
	}
	if s.byAddr == nil {
		s.byAddr = map[netip.AddrPort]*sharedSocket{}
	}
	s.byAddr[listener] = &sharedSocket{PacketConn: conn, heard: heard}
	return s.byAddr[listener], nil
}

func (s *sharedSockets) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	for _, socket := range s.byAddr {
		_ = socket.Close()
	}
}

// A sharedSocket tells the watchdog whom it hears from: under heavy loss QUIC
// falls silent for seconds while datagrams still show that the peer is there.
type sharedSocket struct {
	net.PacketConn
	heard  func(netip.AddrPort)
	closed sync.Once
}

func (s *sharedSocket) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := s.PacketConn.ReadFrom(p)
	if udp, ok := from.(*net.UDPAddr); ok {
		s.heard(netaddr.AddrPortOf(udp))
	}
	return n, from, err
}

// Close counts once, since each call below gives up a reference to QUIC's socket.
func (s *sharedSocket) Close() (err error) {
	s.closed.Do(func() { err = s.PacketConn.Close() })
	return err
}
