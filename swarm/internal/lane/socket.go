package lane

import (
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/swarm/internal/guard"
	"github.com/vantage-p2p/vantage/swarm/internal/lane/session"
)

type delivery struct {
	from peer.ID
	session.Message
}

// A directSocket is a socket that offers cheaper ways to receive and to send.
type directSocket interface {
	// Divert passes all further datagrams to receive.
	Divert(receive func(datagram []byte))
	// WriteSegments sends b as datagrams of a size and a last one of the rest, or else sends none.
	WriteSegments(b []byte, size int, to *net.UDPAddr) error
}

// listen serves a socket until it is closed.
func (l *Lane) listen(socket net.PacketConn) {
	if direct, ok := socket.(directSocket); ok {
		direct.Divert(l.receive)
	} else {
		l.running.Go(func() { l.read(socket) })
	}
}

func (l *Lane) read(socket net.PacketConn) {
	buf := make([]byte, session.MaxPacket+session.Overhead)
	for {
		n, _, err := socket.ReadFrom(buf)
		if err != nil {
			return
		}
		l.receive(buf[:n])
	}
}

// receive ignores a datagram that is forged or replayed, since anyone can send one.
func (l *Lane) receive(datagram []byte) {
	id, ok := addressee(datagram)
	l.mu.Lock()
	defer l.mu.Unlock()
	k := l.byID[id]
	if !ok || k == nil {
		return
	}
	number, packet, ok := k.opener.open(datagram)
	if !ok {
		return
	}
	now := time.Now()
	var message session.Message
	if err := guard.Run(func() (err error) {
		message, err = k.session.Receive(now, number, packet)
		return err
	}); err != nil {
		l.config.Log.Debug("closing the lane", "peer", k.peer, "err", err)
		l.remove(k)
		return
	}
	if l.schedule(k, now); !k.local {
		l.meter.heard = now
	}
	if message.Data != nil {
		select {
		case l.undelivered <- delivery{k.peer, message}:
		default:
		}
	}
}

func (l *Lane) deliver() {
	for {
		select {
		case d := <-l.undelivered:
			l.config.Deliver(d.from, d.Data, d.Repair)
		case <-l.ctx.Done():
			return
		}
	}
}
