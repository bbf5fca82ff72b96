package lane

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/quic-go/quic-go"

	"github.com/vantage-p2p/vantage/swarm/internal/lane/session"
)

// link binds a session to a socket, keys and a clock.
type link struct {
	peer peer.ID
	id   linkID
	// carrier is the connection that brought the keys. Datagrams go only to its
	// remote address, which QUIC has validated, whatever address they come from.
	carrier *quic.Conn
	socket  net.PacketConn
	sealer  sealer
	wake    chan struct{}
	stop    context.CancelFunc

	mu       sync.Mutex
	session  *session.Session
	opener   opener
	usedAt   time.Time
	roomOwed bool // Send was called since Config.Room last was
}

func newLink(p peer.ID, carrier *quic.Conn, socket net.PacketConn, ours, theirs offer) *link {
	return &link{
		peer: p, id: ours.id(), carrier: carrier, socket: socket,
		sealer:  sealer{to: theirs.id(), aead: newAEAD(ours, theirs)},
		opener:  opener{aead: newAEAD(theirs, ours)},
		wake:    make(chan struct{}, 1),
		session: session.New(time.Now()),
	}
}

// update calls f under the lock, and wakes run if the session then has work.
func (k *link) update(f func(now time.Time)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	now := time.Now()
	f(now)
	if _, awake := k.session.Wake(now); awake || k.roomOwed && !k.session.Full() {
		select {
		case k.wake <- struct{}{}:
		default:
		}
	}
}

func (k *link) on() (on bool) {
	stats := k.carrier.ConnectionStats()
	k.update(func(now time.Time) {
		k.usedAt = now
		k.session.Observe(now, session.Carrier{
			Sent: stats.PacketsSent, Lost: stats.PacketsLost, Received: stats.PacketsReceived,
			MinRTT: stats.MinRTT, LatestRTT: stats.LatestRTT,
		})
		on = k.session.On(now)
	})
	return on
}

func (k *link) lastUsed() time.Time {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.usedAt
}

// receive ignores a datagram that is forged or replayed, since anyone can send one.
func (k *link) receive(datagram []byte) (message session.Message, err error) {
	k.update(func(now time.Time) {
		if number, packet, ok := k.opener.open(datagram); ok {
			message, err = k.session.Receive(now, number, packet)
		}
	})
	return message, err
}

// run sends what the session asks for, until the link is over.
func (k *link) run(ctx context.Context, c *Config) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	carrierDone := k.carrier.Context().Done()
	packet, datagram := make([]byte, 0, session.MaxPacket), make([]byte, 0, session.MaxPacket+session.Overhead)
	for wasOn := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-carrierDone:
			// A connection that either end closed on purpose takes the lane with it.
			if _, closed := errors.AsType[*quic.ApplicationError](context.Cause(k.carrier.Context())); closed {
				return
			}
			carrierDone = nil
		case <-k.wake:
		case <-timer.C:
		}
		if extra := k.flush(packet, datagram); extra > 0 {
			c.Spent(k.peer, extra)
		}

		k.mu.Lock()
		now := time.Now()
		on, unused := k.session.On(now), now.Sub(k.usedAt) > orphanTimeout
		room := k.roomOwed && !k.session.Full()
		k.roomOwed = k.roomOwed && !room
		if at, awake := k.session.Wake(now); awake {
			timer.Reset(at.Sub(now))
		}
		k.mu.Unlock()

		if room {
			c.Room(k.peer)
		}
		if on != wasOn {
			c.Log.Debug("lossy lane switched", "peer", k.peer, "on", on)
			wasOn = on
		}
		if carrierDone == nil && (!on || unused) {
			return
		}
	}
}

// flush sends the packets that are due, and returns their extra bytes.
func (k *link) flush(packet, datagram []byte) (extra int) {
	for {
		k.mu.Lock()
		p, ok := k.session.Poll(time.Now(), packet)
		k.mu.Unlock()
		if !ok {
			return extra
		}
		// A datagram that cannot be sent is one more that is lost.
		_, _ = k.socket.WriteTo(k.sealer.seal(datagram, p.Number, p.Bytes), k.carrier.RemoteAddr())
		extra += p.Extra
	}
}
