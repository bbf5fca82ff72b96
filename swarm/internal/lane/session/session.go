// Package session makes the lane's decisions for one peer: what to send and when,
// and how much repair to add. Packets and the time go in, and packets and
// messages come out. It has no clock, socket or key.
//
// The packets are specified in docs/protocol/lane.md.
package session

import (
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
)

const (
	// greetFor is how long a session keeps asking for a first answer.
	greetFor = 2 * time.Second

	// maxBacklog keeps waiting messages with the caller, who knows their worth.
	maxBacklog = 20 * time.Millisecond
)

// Session is one end of a lane. After any call that changes it, call Poll until
// it returns nothing, and again at the time that Wake names.
type Session struct {
	start time.Time

	sender   sender
	receiver receiver
	arrivals arrivals
	path     path
	pacer    pacer
	// probe is what is left to send of one.
	probe congestion.Probe

	number     uint64 // of the next packet
	peerReport uint64 // the number of the peer's latest report, plus one

	// validated says that the peer has received one of our packets. Until then
	// the lane is off, and sends only hellos, until greeting.
	validated bool
	greeting  time.Time

	// reportedAt is when we last sent a report, askedAt a report or a shard, and
	// shardAt when a shard last came. tailProbes counts the reports since our last shard.
	reportedAt, askedAt, shardAt time.Time
	tailProbes                   int
	// owedSince, unless zero, calls for a report in due course, answerOwed for a
	// prompt one, and pinging for a hello at once.
	owedSince           time.Time
	answerOwed, pinging bool
}

// New returns a session on a path, which starts by greeting the peer.
func New(now time.Time, p *congestion.Path) *Session {
	return &Session{start: now, greeting: now.Add(greetFor), path: path{Path: p}}
}

// On says whether datagrams are known to reach the peer, so that messages may take the lane.
func (s *Session) On() bool { return s.validated }

// Calibrated reports whether the lane's delays can be told from its length.
func (s *Session) Calibrated() bool { return s.path.Calibrated() }

// RTT is the smoothed round trip, or zero before the lane is on.
func (s *Session) RTT() time.Duration { return s.path.rtt }

// Ping asks the peer for a prompt report, which measures the path. A lane that is off comes on if one comes.
func (s *Session) Ping() { s.pinging = true }

// Probe sends a packet train.
func (s *Session) Probe(p congestion.Probe) {
	if s.validated {
		s.probe = p
	}
}

// Send queues a message of 1 to MaxMessage bytes, which must not change after.
// It is repaired until its deadline, and may arrive out of order or not at all.
func (s *Session) Send(now time.Time, message []byte, deadline time.Time) {
	if s.validated && len(message) > 0 && len(message) <= MaxMessage {
		s.sender.add(now, message, deadline, s.path.conditions())
	}
}

// Full says that the caller should hold back all but small messages.
func (s *Session) Full() bool { return s.sender.backlog() > s.path.Rate().BytesIn(maxBacklog) }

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
	gap := s.arrivals.add(now, s.clock(now), number, p.sent)
	s.answerOwed = s.answerOwed || gap
	switch {
	case p.kind == kindShard:
		s.shardAt = now
		s.oweReport(now)
		data, err := s.receiver.add(p.shard)
		return Message{Data: data, Repair: p.shard.age}, err
	case p.kind == kindPadding:
		s.oweReport(now)
	case p.kind == kindReport && number >= s.peerReport:
		s.peerReport = number + 1
		return Message{}, s.takeReport(now, p.sent, &p.report)
	}
	return Message{}, nil
}

func (s *Session) clock(now time.Time) stamp { return stamp(now.Sub(s.start).Microseconds()) }
