// Package demux takes another protocol's datagrams from a socket before QUIC reads them.
//
// quic-go can pass them on too, but through a queue of 32, so that it drops most of
// a burst. Bursts come when a radio aggregates packets, or the process was held up.
package demux

import (
	"errors"
	"net"
	"sync/atomic"
	"syscall"

	"golang.org/x/net/ipv4"
)

// quicBits are the bits of a first byte of which QUIC sets at least one.
const quicBits = 0xc0

// Socket is a socket that QUIC reads.
type Socket struct {
	net.PacketConn
	receive atomic.Pointer[func([]byte, net.Addr)]
	closed  atomic.Bool
}

// New wraps conn, from which nothing is diverted yet.
func New(conn net.PacketConn) *Socket { return &Socket{PacketConn: conn} }

// Divert passes all further datagrams whose first two bits are zero to receive, on
// the goroutine that reads. It must not block, or keep the datagram.
func (s *Socket) Divert(receive func(datagram []byte, from net.Addr)) { s.receive.Store(&receive) }

func (s *Socket) diverts(datagram []byte, from net.Addr) bool {
	receive := s.receive.Load()
	if receive == nil || len(datagram) == 0 || datagram[0]&quicBits != 0 {
		return false
	}
	(*receive)(datagram, from)
	return true
}

// ReadFrom returns the next datagram that is not diverted.
func (s *Socket) ReadFrom(b []byte) (n int, from net.Addr, err error) {
	for {
		if n, from, err = s.PacketConn.ReadFrom(b); err != nil || !s.diverts(b[:n], from) {
			return n, from, err
		}
	}
}

// Close closes the socket.
func (s *Socket) Close() error {
	s.closed.Store(true)
	return s.PacketConn.Close()
}

// Closed reports whether Close was called.
func (s *Socket) Closed() bool { return s.closed.Load() }

// WriteSegments is that of the socket within, if it has one. So are the two methods below.
func (s *Socket) WriteSegments(b []byte, size int, to *net.UDPAddr) error {
	if c, ok := s.PacketConn.(interface {
		WriteSegments([]byte, int, *net.UDPAddr) error
	}); ok {
		return c.WriteSegments(b, size, to)
	}
	return errors.ErrUnsupported
}

// SetReadBuffer sets the size of the system's buffer for what comes.
func (s *Socket) SetReadBuffer(bytes int) error {
	if c, ok := s.PacketConn.(interface{ SetReadBuffer(int) error }); ok {
		return c.SetReadBuffer(bytes)
	}
	return errors.ErrUnsupported
}

// SetWriteBuffer sets the size of the system's buffer for what is sent.
func (s *Socket) SetWriteBuffer(bytes int) error {
	if c, ok := s.PacketConn.(interface{ SetWriteBuffer(int) error }); ok {
		return c.SetWriteBuffer(bytes)
	}
	return errors.ErrUnsupported
}

// ForQUIC returns s with those further methods of the socket within that quic-go looks for.
func (s *Socket) ForQUIC() net.PacketConn {
	switch c := s.PacketConn.(type) {
	case udp:
		batches, ok := c.(batchReader)
		if !ok {
			batches = ipv4.NewPacketConn(s.PacketConn)
		}
		return udpSocket{s, c, batches}
	case syscall.Conn:
		return struct {
			*Socket
			syscall.Conn
		}{s, c}
	}
	return s
}

// udp is what a [net.UDPConn] has for control messages. quic-go asks for ReadMsgUDP, and reads batches instead.
type udp interface {
	syscall.Conn
	ReadMsgUDP(b, oob []byte) (n, oobn, flags int, from *net.UDPAddr, err error)
	WriteMsgUDP(b, oob []byte, to *net.UDPAddr) (n, oobn int, err error)
}

type batchReader interface {
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
}

type udpSocket struct {
	*Socket
	udp
	batches batchReader
}

// ReadBatch returns the next datagrams that are not diverted. Each message has one buffer, all of one size.
func (s udpSocket) ReadBatch(messages []ipv4.Message, flags int) (kept int, err error) {
	for kept == 0 {
		count, err := s.batches.ReadBatch(messages, flags)
		if err != nil {
			return 0, err
		}
		for i, m := range messages[:count] {
			if s.diverts(m.Buffers[0][:m.N], m.Addr) {
				continue
			}
			if to := &messages[kept]; kept < i { // quic-go knows its buffers by their places, so the bytes must move
				to.N, to.NN = copy(to.Buffers[0], m.Buffers[0][:m.N]), copy(to.OOB, m.OOB[:m.NN])
				to.Flags, to.Addr = m.Flags, m.Addr
			}
			kept++
		}
	}
	return kept, nil
}
