package mesh

import (
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

// partner is a member that we exchange States with.
type partner struct {
	*link
	// state is its last State, never nil; stateAt is zero until one has come.
	state     *State
	stateAt   Time
	stateSent Stamp

	// stale is set while it has not been told of a change, and told is when it
	// last got a State. revision and ended are what it has, or has been sent.
	stale    bool
	told     Time
	revision uint64
	ended    bool
	// lonely asks it for gossip in the next State; gossiped is when it last got ours.
	lonely   bool
	gossiped Time
	// gossipDue sends it gossip along with the next State.
	gossipDue bool
	// referred counts those we have told of its vacancies since its last State.
	referred int

	// tooLate is just past the pieces it has sent that were of no more use.
	tooLate [streams.Substreams]streams.Cursor

	// grants holds our decision on each want in its last State.
	grants []*child
	// engaged is when either side last wanted anything of the other.
	engaged Time
	// roused is when we last made a new want, before which it may have been idle.
	roused Time
	// unanswered is when it last ignored a pull, and probed when its map was last
	// tested. pulls is its budget for ours.
	unanswered, probed Time
	pulls              bucket
}

var noState State

func (s *swarm) partnerOn(l *link) *partner {
	for _, p := range s.partners {
		if p.link == l {
			return p
		}
	}
	return nil
}

// partner finds or adds the partner on a link.
func (s *swarm) partner(l *link) *partner {
	p := s.partnerOn(l)
	if p == nil {
		p = &partner{link: l, state: &noState, stale: true, engaged: s.now}
		s.partners = append(s.partners, p)
		l.used = s.now
	}
	return p
}

// reach finds or adds the partner for a peer, or returns nil if it may not be had.
func (s *swarm) reach(peer PeerID) *partner {
	if l := s.link(peer); l != nil {
		return s.partner(l)
	}
	return nil
}

func (s *swarm) dropPartner(p *partner, why Reason) {
	s.partners = slices.DeleteFunc(s.partners, func(other *partner) bool { return other == p })
	for _, c := range p.grants {
		s.revoke(c)
	}
	p.grants, p.need = nil, Content
	p.queue.discard(func(parcel *parcel) bool { return parcel.swarm == s })
	// While nothing reaches us at all, a failed dial says nothing about the peer.
	if !p.answered && why != Idle && s.now-s.supplied < reviewEvery {
		s.gossip.shun(s.now, p.peer, Unreachable)
	} else if why != Idle {
		s.gossip.shun(s.now, p.peer, why)
	}
	s.loseRequests(p, why)
}

func (s *swarm) tendPartners() {
	for i := range s.feeds {
		for _, r := range s.feeds[i].requests() {
			if r != nil {
				r.to.engaged, r.to.solicited = s.now, s.now
			}
		}
		if p := s.feeds[i].candidate; p != nil {
			p.engaged = s.now
		}
	}
	for i := len(s.partners) - 1; i >= 0; i-- {
		p := s.partners[i]
		p.used = s.now
		if p.state.Calls == s.id && s.now-p.stateAt < 2*stateEvery || slices.ContainsFunc(p.grants, func(c *child) bool { return c.verdict != Refused }) {
			p.engaged = s.now
		}
		active := p.engaged == s.now
		switch {
		case !p.answered:
			if s.now-p.heard > dialTimeout {
				s.hangUp(p.link, Silent)
			}
		case active && s.now-max(p.heard, p.roused) > deadAfter:
			s.hangUp(p.link, Silent)
		case s.now-p.engaged > idleAfter:
			s.dropPartner(p, Idle)
		case active && s.now-p.told >= stateEvery:
			p.stale = true
		}
	}
}

// rideAlong sends a routine State a little early, when a piece passes. It then
// shares a packet with the piece or its acknowledgement, and wakes neither host.
func (p *partner) rideAlong(now Time) {
	p.stale = p.stale || now-p.told >= stateEvery-beatEvery
}

func (s *swarm) tellAll() {
	for _, p := range s.partners {
		p.stale = p.stale || s.now-p.engaged <= 2*tickEvery
	}
}

func (s *swarm) sendStates() {
	s.settle()
	for _, p := range s.partners {
		if p.stale {
			s.brief(p)
			s.send(p.link, s.key, s.stateFor(p))
			if p.gossipDue {
				s.sendGossip(p)
			}
			p.stale, p.lonely, p.gossipDue, p.told = false, false, false, s.now
		}
	}
}

// brief sends the signed facts that a partner is known to lack.
func (s *swarm) brief(p *partner) {
	if p.stateAt == 0 || s.descriptor == nil {
		return
	}
	if p.revision <= s.descriptor.Revision {
		p.revision = s.descriptor.Revision + 1
		s.send(p.link, s.key, s.descriptor)
	}
	if s.end != nil && !p.ended {
		p.ended = true
		s.send(p.link, s.key, s.end)
	}
}

func (s *swarm) stateFor(p *partner) *State {
	st := &State{
		Standing: s.standing, Ended: s.end != nil, Leaving: s.leaving(), Lonely: p.lonely,
		Need: s.passedNeed, Delay: s.Delay, Queued: s.now < s.budget.queuedUntil,
	}
	st.Least, st.Most = s.transitFor(p.link)
	if s.callsHelper() && p.peer == s.gossip.helper.peer {
		st.Calls = s.id
	}
	if s.descriptor != nil {
		st.Revision = s.descriptor.Revision + 1
	}
	if !s.adrift() {
		st.Map = s.window.bufferMap()
	}
	for i := range s.feeds {
		for _, r := range s.feeds[i].requests() {
			if r != nil && r.to == p {
				st.Wants = append(st.Wants, r.Want)
			}
		}
	}
	for _, c := range p.grants {
		st.Answers = append(st.Answers, s.answer(c))
		st.Rates = s.rates
	}
	return st
}

func (s *swarm) receive(l *link, m Message, size int) {
	if st, ok := m.Body.(*State); ok {
		s.receiveState(l, st, m.Sent)
		return
	}
	p := s.partnerOn(l)
	if p == nil {
		if _, ok := m.Body.(*streams.Piece); ok && !s.entitled(l) {
			s.strike(l)
		}
		return
	}
	switch body := m.Body.(type) {
	case *streams.Piece:
		s.receivedBytes += int64(size)
		s.receivePiece(p, body)
		p.rideAlong(s.now)
	case *Parity:
		s.receivedBytes += int64(size)
		s.receiveParity(p, body)
	case *streams.Descriptor:
		s.describe(body)
	case *streams.End:
		s.conclude(body)
	case *Skip:
		s.receiveSkip(body)
	case Peers:
		s.receiveGossip(body)
	case Pull:
		s.servePull(p, body)
	case Miss:
		s.receiveMiss(p, body)
	case Bye:
		s.dropPartner(p, Gone)
	}
}

func (s *swarm) receiveState(l *link, st *State, sent Stamp) {
	p := s.partner(l)
	if overtaken := (p.stateSent - sent).duration(); p.stateAt != 0 && overtaken > 0 && overtaken < deadAfter {
		return
	}
	if p.stateAt == 0 || st.Lonely {
		p.engaged = s.now
	}
	// A descriptor that is still on its way need not be sent again.
	if s.now-p.told > p.patience() || p.stateAt == 0 {
		p.revision, p.ended = st.Revision, st.Ended
	}
	p.revision, p.ended = max(p.revision, st.Revision), p.ended || st.Ended
	p.state, p.stateAt, p.stateSent, p.referred = st, s.now, sent, 0
	l.transit.report(s.now, st.Least, st.Most)
	l.queued = st.Queued
	s.noteRoundTrip(l)
	if p.peer != s.source {
		s.gossip.meet(s.now, p)
	}

	s.brief(p)
	if st.Lonely {
		p.stale = true
		s.sendGossip(p)
	}
	s.considerWants(p)
	s.receiveAnswers(p)
	s.probe(p)
}
