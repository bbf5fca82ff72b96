package session

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// maxReportCopies is how many reports go out in a reportInterval at worst.
const maxReportCopies = 5

// Packet is a packet to seal and send.
type Packet struct {
	// Number counts up from zero, and never repeats in a session.
	Number uint64
	Bytes  []byte
	// Extra is its IP bytes, unless it is a part of a message that is sent for
	// the first time.
	Extra int
}

// Poll returns the packet that is due, if any, built in buf.
func (s *Session) Poll(now time.Time, buf []byte) (Packet, bool) {
	s.expire(now)
	p, extra, asks := packet{sent: s.clock(now)}, true, true
	m := s.sender.due()
	switch at, ok := s.reportDue(now); {
	case ok && !now.Before(at):
		p.kind, p.report = kindReport, s.report(now)
		asks = p.report.flags&(flagWaiting|flagHello) != 0
		s.noteReport(now)
	case !s.pacer.ready(now):
		return Packet{}, false
	case m != nil:
		extra = m.sent >= dataShards(len(m.data))
		p.shard, s.tailProbes, s.askedAt = m.nextShard(now, s.number), 0, now
	case s.probe.Bytes > 0:
		p.kind = kindPadding
	default:
		return Packet{}, false
	}
	out := Packet{Number: s.number, Bytes: p.append(buf[:0])}
	size := len(out.Bytes) + Overhead
	if extra {
		out.Extra = size
	}
	if asks && s.path.asked.IsZero() {
		s.path.asked = now
	}
	s.number++
	s.path.noteSent(now, size)
	s.pace(now, size)
	return out, true
}

// pace counts a packet of any kind towards a probe, so that padding only fills
// what messages leave of it.
func (s *Session) pace(now time.Time, size int) {
	if s.probe.Bytes <= 0 {
		s.pacer.spend(now, size, s.rate(now))
		return
	}
	s.pacer.spend(now, size, s.probe.Rate)
	if s.probe.Bytes -= size; s.probe.Bytes <= 0 {
		s.Ping()
	}
}

// Wake returns when Poll is next due, unless the session is at rest.
func (s *Session) Wake(now time.Time) (time.Time, bool) {
	at, ok := s.reportDue(now)
	if (s.probe.Bytes > 0 || s.sender.due() != nil) && (!ok || s.pacer.freeAt.Before(at)) {
		return s.pacer.freeAt, true
	}
	return at, ok
}

// rate falls by half for each two reports that fail to come, so that a peer that
// is gone soon leaves the uplink to the others.
func (s *Session) rate(now time.Time) streams.Bitrate {
	const least = 150 * streams.Kbps
	return max(s.path.Rate()>>(s.missedReports(now)/2), least)
}

// Outage reports whether nothing has lately been known to arrive.
func (s *Session) Outage(now time.Time) bool { return s.missedReports(now) >= 2 }

func (s *Session) missedReports(now time.Time) int {
	return int(max(0, s.unanswered(now)-s.path.rtt) / reportInterval)
}

func (s *Session) unanswered(now time.Time) time.Duration {
	if s.path.asked.IsZero() {
		return 0
	}
	return now.Sub(s.path.asked)
}

func (s *Session) expire(now time.Time) {
	s.sender.expire(now)
	if s.validated && s.unanswered(now) > maxSilence {
		// The peer has gone, or the path no longer carries datagrams.
		s.validated, s.sender.held, s.probe.Bytes = false, nil, 0
		s.greeting = now.Add(greetFor)
	}
}
