package session

import (
	"slices"
	"time"
)

// outgoing is a message that the peer has not acknowledged.
type outgoing struct {
	id       uint64
	data     []byte
	deadline time.Time

	sent      int // shards so far
	firstSent time.Time
	// owed is the shards of this round that are still to be sent. When it is
	// zero, last is the number of the round's last packet.
	owed int
	last uint64
}

// conditions is what the amount of repair depends on.
type conditions struct {
	loss float64
	// round is how long it takes to hear that a round fell short.
	round     time.Duration
	congested bool
}

// sender sends each message in rounds, until it is acknowledged or too late.
type sender struct {
	held   []*outgoing // by ascending id, all within a window of nextID
	nextID uint64
}

func (s *sender) floor() uint64 {
	if len(s.held) == 0 {
		return s.nextID
	}
	return s.held[0].id
}

// add takes a message, giving up the oldest if the window has no room.
func (s *sender) add(now time.Time, data []byte, deadline time.Time, c conditions) {
	if s.nextID-s.floor() == window {
		s.held = slices.Delete(s.held, 0, 1)
	}
	if limit := now.Add(maxAge); deadline.After(limit) {
		deadline = limit
	}
	m := &outgoing{id: s.nextID, data: data, deadline: deadline}
	m.plan(now, 0, c)
	s.held = append(s.held, m)
	s.nextID++
}

// plan starts a round for a message of which the peer has some shards.
func (m *outgoing) plan(now time.Time, have int, c conditions) {
	miss := laterMiss
	switch {
	case c.congested:
		miss = firstMiss
	case m.deadline.Sub(now) < 3*c.round:
		miss = lastMiss
	case m.sent == 0 && len(m.data) > smallMessage:
		miss = firstMiss
	}
	m.owed = shardsFor(max(1, dataShards(len(m.data))-have), c.loss, miss)
}

// acknowledge forgets what the peer has, and repairs what it lacks. A round
// counts as over only when a packet at least as late as its last has arrived,
// so a NACK that is repeated, or crosses the repair, costs nothing.
func (s *sender) acknowledge(now time.Time, r *report, c conditions) {
	nacks := r.nacks
	s.held = slices.DeleteFunc(s.held, func(m *outgoing) bool {
		for len(nacks) > 0 && nacks[0].id < m.id {
			nacks = nacks[1:]
		}
		have := 0
		if len(nacks) > 0 && nacks[0].id == m.id {
			have = nacks[0].have
		} else if m.id < r.seen {
			return true
		}
		if m.owed == 0 && m.last < r.next {
			m.plan(now, have, c)
		}
		return false
	})
}

func (s *sender) expire(now time.Time) {
	s.held = slices.DeleteFunc(s.held, func(m *outgoing) bool { return now.After(m.deadline) })
}

// due returns the message to send from: a small one, or else the oldest.
func (s *sender) due() *outgoing {
	var oldest *outgoing
	for _, m := range s.held {
		if m.owed > 0 && len(m.data) <= smallMessage {
			return m
		}
		if m.owed > 0 && oldest == nil {
			oldest = m
		}
	}
	return oldest
}

// awaitsReport reports whether a message has been sent, and not acknowledged.
func (s *sender) awaitsReport() bool {
	return slices.ContainsFunc(s.held, func(m *outgoing) bool { return m.owed == 0 })
}

// backlog is about how many bytes are waiting to be sent.
func (s *sender) backlog() int {
	bytes := 0
	for _, m := range s.held {
		bytes += m.owed * (len(m.data)/dataShards(len(m.data)) + Overhead)
	}
	return bytes
}

// nextShard returns a shard to go in the packet of the given number.
func (m *outgoing) nextShard(now time.Time, number uint64) shard {
	if m.sent == 0 {
		m.firstSent = now
	}
	s := shard{id: m.id, size: len(m.data), index: m.sent % codeShards}
	if m.sent >= dataShards(s.size) {
		s.age = max(now.Sub(m.firstSent), time.Millisecond)
	}
	code := codeFor(s.size)
	if size := code.ShardSize(s.size); (s.index+1)*size <= s.size {
		s.data = m.data[s.index*size:][:size] // the code is systematic, so this needs no copy
	} else {
		s.data = code.Shard(m.data, s.index)
	}
	m.sent++
	m.owed--
	m.last = number
	return s
}
