package lane

import (
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/lane/session"
)

// schedule notes when a link that has changed has work, and wakes the writer if
// that is before it would look.
func (l *Lane) schedule(k *link, now time.Time) {
	k.reschedule(now)
	if !k.due.IsZero() && (l.wakeAt.IsZero() || k.due.Before(l.wakeAt)) {
		l.wakeAt = k.due
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
}

func (k *link) reschedule(now time.Time) {
	switch at, awake := k.session.Wake(now); {
	case k.owesRoom():
		k.due = now
	case awake:
		k.due = later(at, now)
	default:
		k.due = time.Time{}
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// write sends for all links, so that a piece for many children wakes one goroutine.
func (l *Lane) write() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	packet, datagram := make([]byte, 0, session.MaxPacket), make([]byte, 0, session.MaxPacket+session.Overhead)
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-l.wake:
		case <-timer.C:
		}
		for k := l.nextDue(timer); k != nil; k = l.nextDue(timer) {
			if l.flush(k, packet, datagram) {
				l.config.Room(k.peer)
			}
		}
	}
}

// nextDue returns the link that has waited longest. If none is due, it sets the timer.
func (l *Lane) nextDue(timer *time.Timer) (first *link) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, k := range l.links {
		if !k.due.IsZero() && (first == nil || k.due.Before(first.due)) {
			first = k
		}
	}
	if first == nil {
		l.wakeAt = time.Time{}
		return nil
	}
	l.wakeAt = first.due
	if wait := time.Until(first.due); wait > 0 {
		timer.Reset(wait)
		return nil
	}
	return first
}

// flush sends a link's packets that are due, and reports whether it then has room.
func (l *Lane) flush(k *link, packet, datagram []byte) (room bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for {
		now := time.Now()
		p, ok := k.session.Poll(now, packet)
		if !ok {
			if room = k.owesRoom(); room {
				k.sinceRoom = 0
			}
			k.reschedule(now)
			return room
		}
		if k.local {
			l.overhead.local.Add(int64(p.Extra))
		} else {
			l.overhead.uplink.Add(int64(p.Extra))
		}
		l.mu.Unlock()
		// A datagram that cannot be sent is one more that is lost.
		_, _ = k.socket.WriteTo(k.sealer.seal(datagram, p.Number, p.Bytes), k.carrier.RemoteAddr())
		l.mu.Lock()
	}
}
