package whip

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/logging"
	"golang.org/x/net/netutil"
)

const (
	// socketBuffer holds the keyframes of several encoders while the node is busy.
	socketBuffer = 4 << 20

	// maxTCPConnections, on each address, is four for each stream that a node can publish.
	maxTCPConnections = 256

	// firstPacketTime is how long a TCP connection may take to name its session.
	firstPacketTime = 5 * time.Second

	// freePortTries covers ports that are free for UDP and taken for TCP.
	freePortTries = 8
)

var silent = &logging.DefaultLoggerFactory{Writer: io.Discard}

// port is the one port number on which all sessions take media, over UDP and
// TCP. It is opened on an address when a session first needs that address. A
// socket on all addresses at once could answer from the wrong one.
type port struct {
	mu sync.Mutex
	// number is 0 for any. Once a socket is open, it is that socket's.
	number uint16
	// negotiable lets a free port stand in for number.
	negotiable bool
	open       sockets
	closed     bool
}

type socket struct {
	udp *ice.UDPMuxDefault
	tcp *ice.TCPMuxDefault
}

// on returns the sockets of those addresses where the port can be had.
func (p *port) on(addrs []netip.Addr) (_ sockets, number uint16, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, 0, net.ErrClosed
	}
	found := sockets{}
	for _, addr := range addrs {
		if _, ok := p.open[addr]; !ok {
			if err = p.listen(addr); err != nil {
				continue
			}
		}
		found[addr] = p.open[addr]
	}
	if len(found) == 0 {
		return nil, 0, fmt.Errorf("the node cannot open its port for video: %w", err)
	}
	return found, p.number, nil
}

func (p *port) listen(addr netip.Addr) error {
	udp, tcp, err := listenBoth(addr, p.number)
	for try := 0; err != nil && p.negotiable && try < freePortTries; try++ {
		udp, tcp, err = listenBoth(addr, 0)
	}
	if err != nil {
		return err
	}
	_ = udp.SetReadBuffer(socketBuffer) // the system may grant less
	p.number, p.negotiable = udp.LocalAddr().(*net.UDPAddr).AddrPort().Port(), false
	p.open[addr] = socket{
		udp: ice.NewUDPMuxDefault(ice.UDPMuxParams{UDPConn: udp, Logger: silent.NewLogger("udp")}),
		tcp: ice.NewTCPMuxDefault(ice.TCPMuxParams{
			Listener: netutil.LimitListener(tcp, maxTCPConnections), Logger: silent.NewLogger("tcp"),
			ReadBufferSize: 64, WriteBufferSize: 256 << 10, // packets, and bytes
			FirstStunBindTimeout: firstPacketTime, AliveDurationForConnFromStun: firstPacketTime,
		}),
	}
	return nil
}

func listenBoth(addr netip.Addr, number uint16) (*net.UDPConn, net.Listener, error) {
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, number)))
	if err != nil {
		return nil, nil, err
	}
	tcp, err := net.Listen("tcp", udp.LocalAddr().String())
	if err != nil {
		return nil, nil, errors.Join(err, udp.Close())
	}
	return udp, tcp, nil
}

func (p *port) close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	open := p.open
	p.open, p.closed = nil, true
	return open.Close()
}

// sockets are by address. As an [ice.TCPMux] they act as one.
type sockets map[netip.Addr]socket

func (all sockets) udpMux() ice.UDPMux {
	var muxes []ice.UDPMux
	for _, s := range all {
		muxes = append(muxes, s.udp)
	}
	return ice.NewMultiUDPMuxDefault(muxes...)
}

func (all sockets) has(ip net.IP) bool {
	_, ok := all[addrOf(ip)]
	return ok
}

// GetConnByUfrag is only asked for an address that the sockets have.
func (all sockets) GetConnByUfrag(ufrag string, isIPv6 bool, local net.IP) (net.PacketConn, error) {
	return all[addrOf(local)].tcp.GetConnByUfrag(ufrag, isIPv6, local)
}

func (all sockets) RemoveConnByUfrag(ufrag string) {
	for _, s := range all {
		s.tcp.RemoveConnByUfrag(ufrag)
	}
}

func (all sockets) Close() (err error) {
	for _, s := range all {
		err = errors.Join(err, s.udp.Close(), s.tcp.Close())
	}
	return err
}
