package simlink

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	firstEphemeralPort = 32768
	// maxUnread datagrams are about the 7 MB that quic-go asks the kernel for.
	maxUnread = 4096
)

// socket is a UDP socket.
type socket struct {
	machine *Machine
	local   netip.AddrPort

	mu       sync.Mutex
	changed  sync.Cond
	unread   []*flight // from next on
	next     int
	deadline time.Time
	alarm    *time.Timer
	closed   bool
}

// ListenUDP opens a socket. Port 0 picks a free one.
func (m *Machine) ListenUDP(network string, local *net.UDPAddr) (net.PacketConn, error) {
	if network == "udp6" {
		return nil, syscall.EAFNOSUPPORT
	}
	quietBufferWarning()
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	port := uint16(local.Port)
	if port == 0 {
		for port = firstEphemeralPort; m.sockets[port] != nil; {
			port++
		}
	} else if m.sockets[port] != nil {
		return nil, syscall.EADDRINUSE
	}
	return dfSocket{m.bind(netip.AddrPortFrom(netip.IPv4Unspecified(), port))}, nil
}

func (m *Machine) bind(local netip.AddrPort) *socket {
	s := &socket{machine: m, local: local}
	s.changed.L = &s.mu
	m.sockets[local.Port()] = s
	return s
}

func (s *socket) WriteTo(p []byte, to net.Addr) (int, error) {
	udp, ok := to.(*net.UDPAddr)
	if !ok {
		return 0, fmt.Errorf("simlink: %v is not a UDP address", to)
	}
	addr := udp.AddrPort()
	if err := s.machine.network.send(s, netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port()), p); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (s *socket) receive(f *flight) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unread)-s.next < maxUnread {
		s.unread = append(s.unread, f)
		s.changed.Signal()
	}
}

func (s *socket) ReadFrom(p []byte) (int, net.Addr, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		switch {
		case s.closed:
			return 0, nil, net.ErrClosed
		case !s.deadline.IsZero() && !time.Now().Before(s.deadline):
			return 0, nil, os.ErrDeadlineExceeded
		case s.next < len(s.unread):
			f := s.unread[s.next]
			s.unread[s.next] = nil
			if s.next++; s.next == len(s.unread) {
				s.unread, s.next = s.unread[:0], 0
			}
			defer f.release()
			return copy(p, f.data), net.UDPAddrFromAddrPort(f.source), nil
		}
		s.changed.Wait()
	}
}

func (s *socket) SetReadDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.deadline = t; s.alarm != nil {
		s.alarm.Stop()
	}
	if !t.IsZero() {
		s.alarm = time.AfterFunc(time.Until(t), func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.changed.Broadcast()
		})
	}
	return nil
}

func (s *socket) Close() error {
	n := s.machine.network
	n.mu.Lock()
	if s.machine.sockets[s.local.Port()] == s {
		delete(s.machine.sockets, s.local.Port())
	}
	n.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.changed.Broadcast()
	return nil
}

func (s *socket) LocalAddr() net.Addr            { return net.UDPAddrFromAddrPort(s.local) }
func (s *socket) SetDeadline(t time.Time) error  { return s.SetReadDeadline(t) }
func (*socket) SetWriteDeadline(time.Time) error { return nil }
func (*socket) SetReadBuffer(int) error          { return nil }
func (*socket) SetWriteBuffer(int) error         { return nil }

// PreferredSourceIPForDestination keeps libp2p from asking the real routing table.
func (s *socket) PreferredSourceIPForDestination(*net.UDPAddr) (net.IP, error) {
	return s.local.Addr().AsSlice(), nil
}
