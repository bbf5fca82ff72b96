package simlink

import (
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/marcopolo/simnet"
)

// socket is a host's UDP socket.
type socket struct {
	*simnet.SimConn
	host *Host

	// A simnet.Packet hides its size, so WriteTo leaves it here for RecvPacket,
	// which SimConn calls before it returns.
	writing sync.Mutex
	size    int
	filter  func([]byte) bool
}

func newSocket(h *Host) *socket {
	s := &socket{SimConn: simnet.NewBlockingSimConn(net.UDPAddrFromAddrPort(h.addr)), host: h}
	s.SetUpPacketReceiver(s)
	return s
}

// SetFilter makes the host send only the datagrams that pass, as a firewall
// would. Nil lets all pass.
func (h *Host) SetFilter(pass func(datagram []byte) bool) {
	h.socket.writing.Lock()
	defer h.socket.writing.Unlock()
	h.socket.filter = pass
}

func (s *socket) WriteTo(p []byte, to net.Addr) (int, error) {
	if _, ok := to.(*net.UDPAddr); !ok {
		return 0, fmt.Errorf("simlink: %v is not a UDP address", to)
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.filter != nil && !s.filter(p) {
		return len(p), nil
	}
	s.size = len(p) + ipOverhead
	return s.SimConn.WriteTo(p, to)
}

// RecvPacket takes a packet that the host has written.
func (s *socket) RecvPacket(p *simnet.Packet) {
	to := p.To.(*net.UDPAddr).AddrPort()
	s.host.network.send(s.host, netip.AddrPortFrom(to.Addr().Unmap(), to.Port()), p, s.size)
}

// PreferredSourceIPForDestination keeps libp2p from asking the real routing table.
func (s *socket) PreferredSourceIPForDestination(*net.UDPAddr) (net.IP, error) {
	return s.host.addr.Addr().AsSlice(), nil
}
