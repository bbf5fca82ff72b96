package session

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// maxReportCopies is how many reports go out in a nackInterval at worst.
const maxReportCopies = 4

// Packet is a packet to seal and send.
type Packet struct {
	// Number counts up from zero, and never repeats in a session.
	Number uint64
	Bytes  []byte
	// Extra is its IP bytes if it is a report or repair, and zero if it is a part
	// of a message that is sent for the first time.
	Extra int
}

// Poll returns the packet that is due, if any, built in buf.
func (s *Session) Poll(now time.Time, buf []byte) (Packet, bool) {
	s.expire(now)
	p, extra := packet{sent: s.clock(now)}, true
	if at, ok := s.reportDue(now); ok && !now.Before(at) {
		p.kind, p.report = kindReport, s.report(now)
		s.reportedAt, s.answerOwed = now, false
	} else if m := s.sender.due(); m != nil && s.pacer.ready(now) {
		extra = m.sent >= dataShards(len(m.data))
		p.shard = m.nextShard(now, s.number)
	} else {
		s.path.epoch.limited = s.path.epoch.limited || s.Full()
		return Packet{}, false
	}
	out := Packet{Number: s.number, Bytes: p.append(buf[:0])}
	size := len(out.Bytes) + Overhead
	if extra {
		out.Extra = size
	}
	s.number++
	s.path.epoch.sentBytes += size
	s.path.epoch.sentPackets++
	s.pacer.spend(now, size, s.rate(now))
	return out, true
}

// Wake returns when Poll is next due, unless the session is at rest.
func (s *Session) Wake(now time.Time) (time.Time, bool) {
	at, ok := s.reportDue(now)
	if s.sender.due() != nil && (!ok || s.pacer.freeAt.Before(at)) {
		return s.pacer.freeAt, true
	}
	return at, ok
}

// rate falls by half for each half second in which nothing is known to arrive.
func (s *Session) rate(now time.Time) streams.Bitrate {
	halvings := max(0, now.Sub(s.path.advanced)-s.path.rtt) / (500 * time.Millisecond)
	return max(s.path.governor.allowed()>>halvings, minRate)
}

func (s *Session) expire(now time.Time) {
	s.sender.expire(now)
	if s.On(now) && now.Sub(s.path.advanced) > maxSilence {
		// The peer has gone, or the path no longer carries datagrams.
		s.validated, s.sender.held = false, nil
		s.greeting, s.wanted, s.peerWants = now.Add(greetFor), now, now
	}
}

// reportDue returns when the next report is due, if one is. Reports are spread
// out, not sent in copies, so that one burst of loss cannot take them all.
func (s *Session) reportDue(now time.Time) (time.Time, bool) {
	var interval time.Duration
	switch {
	case s.answerOwed:
		interval = nackInterval / maxReportCopies
	case len(s.sender.held) > 0 || now.Before(s.peerBusy):
		interval = nackInterval / time.Duration(min(shardsFor(1, s.path.radio.share(), 0.03), maxReportCopies))
	case !s.validated && now.Before(s.greeting):
		interval = nackInterval
	case s.On(now):
		interval = idleInterval
	default:
		return time.Time{}, false
	}
	return s.reportedAt.Add(interval), true
}

func (s *Session) report(now time.Time) report {
	r := report{floor: s.sender.floor()}
	if now.Before(s.wanted) {
		r.flags |= flagWant
	}
	if len(s.sender.held) > 0 {
		r.flags |= flagWaiting
	}
	if !s.validated {
		r.flags |= flagHello
	}
	s.arrivals.describe(now, &r)
	s.receiver.describe(&r)
	return r
}
