package p2p

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/demux"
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

	// all lists QUIC's sockets, shared or not. It has a lock of its own, since the
	// manager adds to it while holding one that open needs.
	adding sync.Mutex
	all    []*demux.Socket
}

// add returns a new socket in the form that QUIC is to use.
func (s *sharedSockets) add(conn net.PacketConn) net.PacketConn {
	socket := demux.New(conn)
	s.adding.Lock()
	defer s.adding.Unlock()
	s.all = append(slices.DeleteFunc(s.all, (*demux.Socket).Closed), socket)
	return socket.ForQUIC()
}

func (s *sharedSockets) find(local net.Addr) *demux.Socket {
	s.adding.Lock()
	defer s.adding.Unlock()
	for _, socket := range s.all {
		if !socket.Closed() && socket.LocalAddr().String() == local.String() {
			return socket
		}
	}
	return nil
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
	socket := s.find(conn.LocalAddr())
	if socket == nil {
		return nil, errors.Join(net.ErrClosed, conn.Close())
	}
	if s.byAddr == nil {
		s.byAddr = map[netip.AddrPort]*sharedSocket{}
	}
	s.byAddr[listener] = &sharedSocket{PacketConn: conn, socket: socket, heard: heard}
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

// A sharedSocket has the two methods that the lane prefers to ReadFrom and WriteTo.
type sharedSocket struct {
	net.PacketConn
	socket *demux.Socket
	heard  func(netip.AddrPort)
	closed sync.Once
}

// Divert passes all further datagrams to receive, which must not block or keep them. It
// tells the watchdog whom they are from: under heavy loss QUIC falls silent for
// seconds while datagrams still show that the peer is there.
func (s *sharedSocket) Divert(receive func(datagram []byte)) {
	s.socket.Divert(func(datagram []byte, from net.Addr) {
		if udp, ok := from.(*net.UDPAddr); ok {
			s.heard(netaddr.AddrPortOf(udp))
		}
		receive(datagram)
	})
}

func (s *sharedSocket) WriteSegments(b []byte, size int, to *net.UDPAddr) error {
	return s.socket.WriteSegments(b, size, to)
}

// Close counts once, since each call below gives up a reference to QUIC's socket.
func (s *sharedSocket) Close() (err error) {
	s.closed.Do(func() { err = s.PacketConn.Close() })
	return err
}
