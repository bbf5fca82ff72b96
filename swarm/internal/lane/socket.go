package lane

import (
	"net"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/swarm/internal/guard"
	"github.com/vantage-p2p/vantage/swarm/internal/lane/session"
)

type delivery struct {
	from peer.ID
	session.Message
}

// read serves a socket until it is closed.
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

func (l *Lane) receive(datagram []byte) {
	id, ok := addressee(datagram)
	l.mu.Lock()
	k := l.byID[id]
	l.mu.Unlock()
	if !ok || k == nil {
		return
	}
	var message session.Message
	err := guard.Run(func() (err error) {
		message, err = k.receive(datagram)
		return err
	})
	if err != nil {
		l.config.Log.Debug("closing the lossy lane", "peer", k.peer, "err", err)
		k.stop()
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
