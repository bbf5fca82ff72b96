// Package session makes the lossy lane's decisions for one peer: when the lane
// is on, what to send and when, and how much repair to add. Packets and the time
// go in, and packets and messages come out. It has no clock, socket or key.
//
// The packets are specified in docs/protocol/lane.md.
package session

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// probation is how long the lane stays on for QUIC's word alone, and linger
	// how long after it last saw loss itself.
	probation = time.Second
	linger    = 10 * time.Second

	// greetFor is how long a session keeps asking for a first answer.
	greetFor = 2 * time.Second

	// maxBacklog keeps waiting messages with the caller, who knows their worth.
	maxBacklog = 20 * time.Millisecond
)

// Session is one end of a lane. After any call but On and Full, call Poll until
// it returns nothing, and again at the time that Wake names.
type Session struct {
	start time.Time

	trigger  trigger
	sender   sender
	receiver receiver
	arrivals arrivals
	path     path
	pacer    pacer

	number     uint64 // of the next packet
	peerReport uint64 // the number of the peer's latest report, plus one
	reportedAt time.Time
	answerOwed bool
	usedAt     time.Time // the last call to Send

	// validated says that the peer has received one of our packets. Until then
	// the lane stays off, and sends only a few reports.
	validated bool

	// Each of these states lasts until the given time.
	greeting, wanted, peerWants, peerBusy time.Time
}

// New returns a session that is off, and starts by greeting the peer.
func New(now time.Time) *Session {
	s := &Session{start: now, greeting: now.Add(greetFor)}
	s.path.governor.ceiling = maxRate
	s.path.restart(now, 0)
	return s
}

// SetCeiling bounds the rate. If it is not positive, there is no bound.
func (s *Session) SetCeiling(r streams.Bitrate) {
	if r <= 0 {
		r = maxRate
	}
	s.path.governor.ceiling = min(r, maxRate)
}

// On says whether messages should take the lane. Either end can turn it on.
func (s *Session) On(now time.Time) bool {
	return s.validated && (now.Before(s.wanted) || now.Before(s.peerWants))
}

// Observe takes the counters of the QUIC connection to the same address.
func (s *Session) Observe(now time.Time, c Carrier) {
	if !s.trigger.observe(now, c) || s.On(now) {
		return
	}
	if !s.validated {
		s.greeting = now.Add(greetFor)
		return
	}
	// QUIC's count lags behind rising loss, so guess high.
	s.path.restart(now, max(s.trigger.recent.share(), 0.2))
	s.wanted = now.Add(probation)
}

// Send queues a message of 1 to MaxMessage bytes, which must not change after.
// It is repaired until its deadline, and may arrive out of order or not at all.
func (s *Session) Send(now time.Time, message []byte, deadline time.Time) {
	if s.validated && len(message) > 0 && len(message) <= MaxMessage {
		s.usedAt = now
		s.sender.add(now, message, deadline, s.path.conditions())
	}
}

// Full says that the caller should hold back all but small messages.
func (s *Session) Full() bool {
	return s.sender.backlog() > s.path.governor.allowed().BytesIn(maxBacklog)
}

// Message is a message that has arrived, if Data is not nil.
type Message struct {
	Data []byte
	// Repair is how much of its time on the way was spent on making up for loss.
	// It is zero exactly if the first sending of its own bytes was enough.
	Repair time.Duration
}

// Receive takes an authentic packet that has not come before, and returns the
// message that it completes, if any. It does not keep b.
func (s *Session) Receive(now time.Time, number uint64, b []byte) (Message, error) {
	p, err := parsePacket(b)
	if err != nil {
		return Message{}, err
	}
	s.arrivals.add(now, s.clock(now), number, p.sent)
	switch {
	case p.kind == kindShard:
		s.peerBusy = now.Add(idleInterval)
		data, err := s.receiver.add(p.shard)
		return Message{Data: data, Repair: p.shard.age}, err
	case p.kind == kindReport && number >= s.peerReport:
		s.peerReport = number + 1
		return Message{}, s.takeReport(now, &p.report)
	}
	return Message{}, nil
}

func (s *Session) takeReport(now time.Time, r *report) error {
	if r.next > s.number || r.seen > s.sender.nextID {
		return ErrMalformed
	}
	s.validated = s.validated || r.next > 0
	s.answerOwed = s.answerOwed || r.flags&flagHello != 0
	if r.flags&flagWaiting != 0 {
		s.peerBusy = now.Add(idleInterval)
	}
	if r.flags&flagWant == 0 {
		s.peerWants = now
	} else {
		if !s.On(now) {
			s.path.restart(now, 0.2)
		}
		s.peerWants = now.Add(maxSilence)
	}

	lossy := s.path.update(now, s.clock(now), r)
	if lossy && s.On(now) && now.Sub(s.usedAt) < linger {
		s.wanted = now.Add(linger)
	}
	s.receiver.giveUpBelow(r.floor)
	s.sender.acknowledge(now, r, s.path.conditions())
	return nil
}

func (s *Session) clock(now time.Time) stamp { return stamp(now.Sub(s.start).Microseconds()) }
