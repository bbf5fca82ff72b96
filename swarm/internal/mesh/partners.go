package mesh

import (
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

// partnerSet holds the members that we exchange States with. A link has at most
// one partner in it. Every request and every child belongs to a partner in it,
// and goes when that partner is dropped.
type partnerSet struct {
	*swarm
	list []*partner
}

// partner is a member that we exchange States with.
type partner struct {
	*link
	// state is its last State, never nil; stateAt is zero until one has come.
	state     *State
	stateAt   Time
	stateSent Stamp

	// stateDue is set while it has not been told of a change, and sentAt is when it
	// last got a State. revision and ended are what it has, or has been sent.
	stateDue bool
	sentAt   Time
	revision uint64
	ended    bool
	// wantsPeers asks it for gossip in the next State; gossiped is when it last got ours.
	wantsPeers bool
	gossiped   Time
	// gossipDue sends it gossip along with the next State.
	gossipDue bool
	// referred counts those we have told of its vacancies since its last State.
	referred int

	// tooLate is just past the pieces it has sent that were of no more use.
	tooLate [streams.Substreams]streams.Cursor

	// grants holds our decision on each want in its last State.
	grants []*child
	// activeAt is when either side last wanted anything of the other.
	activeAt Time
	// askedAt is when we last made a new want, before which it may have been idle.
	askedAt Time
	// unanswered is when it last ignored a pull, and probed when its map was last
	// tested. pulls is its budget for ours.
	unanswered, probed Time
	pulls              bucket
}

var noState State

// on returns the partner on a link, or nil.
func (ps *partnerSet) on(l *link) *partner {
	return find(ps.list, func(p *partner) bool { return p.link == l })
}

// add finds or adds the partner on a link.
func (ps *partnerSet) add(l *link) *partner {
	p := ps.on(l)
	if p == nil {
		p = &partner{link: l, state: &noState, stateDue: true, activeAt: ps.now}
		ps.list = append(ps.list, p)
		l.used = ps.now
	}
	return p
}

// connect finds or adds the partner for a peer, or returns nil if it may not be had.
func (ps *partnerSet) connect(peer PeerID) *partner {
	if l := ps.links.open(peer); l != nil {
		return ps.add(l)
	}
	return nil
}

func (ps *partnerSet) drop(p *partner, why Reason) {
	ps.list = remove(ps.list, p)
	for _, c := range p.grants {
		ps.children.revoke(c)
	}
	p.grants, p.need = nil, NoNeed
	p.queue.discard(func(item *outgoing) bool { return item.swarm == ps.swarm })
	// While nothing reaches us at all, a failed dial says nothing about the peer.
	if !p.answered && why != Idle && ps.now-ps.parents.suppliedAt < reviewEvery {
		ps.gossip.backOff(p.peer, Unreachable)
	} else if why != Idle {
		ps.gossip.backOff(p.peer, why)
	}
	ps.parents.loseRequests(p, why)
}

func (ps *partnerSet) tick() {
	for _, r := range ps.parents.requests {
		r.to.activeAt, r.to.solicited = ps.now, ps.now
	}
	for i := range ps.parents.feeds {
		if p := ps.parents.feeds[i].candidate; p != nil {
			p.activeAt = ps.now
		}
	}
	for i := len(ps.list) - 1; i >= 0; i-- {
		p := ps.list[i]
		p.used = ps.now
		if p.state.Calls == ps.id && ps.now-p.stateAt < 2*stateEvery || slices.ContainsFunc(p.grants, func(c *child) bool { return c.verdict != Refused }) {
			p.activeAt = ps.now
		}
		active := ps.active(p)
		switch {
		case !p.answered:
			if ps.now-p.heard > dialTimeout {
				ps.links.hangUp(p.link, Silent)
			}
		case active && ps.now-max(p.heard, p.askedAt) > deadAfter:
			ps.links.hangUp(p.link, Silent)
		case ps.now-p.activeAt > idleAfter:
			ps.drop(p, Idle)
		case active && ps.now-p.sentAt >= stateEvery:
			p.stateDue = true
		}
	}
}

func (ps *partnerSet) send(to *partner, body any) { ps.links.send(to.link, ps.key, body) }

// piggyback sends a routine State a little early, when a piece passes. It then
// shares a packet with the piece or its acknowledgement, and wakes neither host.
func (p *partner) piggyback(now Time) {
	p.stateDue = p.stateDue || now-p.sentAt >= stateEvery-beatEvery
}

// active reports whether either side wants anything of the other.
func (ps *partnerSet) active(p *partner) bool { return p.activeAt >= ps.lastTick }

func (ps *partnerSet) updateAll() {
	for _, p := range ps.list {
		p.stateDue = p.stateDue || ps.active(p)
	}
}

func (ps *partnerSet) sendStates() {
	ps.slots.allocate()
	for _, p := range ps.list {
		if p.stateDue {
			ps.sendMetadata(p)
			ps.send(p, ps.stateFor(p))
			if p.gossipDue {
				ps.gossip.send(p)
			}
			p.stateDue, p.wantsPeers, p.gossipDue, p.sentAt = false, false, false, ps.now
		}
	}
}

// sendMetadata sends the signed facts that a partner is known to lack.
func (ps *partnerSet) sendMetadata(p *partner) {
	if p.stateAt == 0 || ps.descriptor == nil {
		return
	}
	if p.revision <= ps.descriptor.Revision {
		p.revision = ps.descriptor.Revision + 1
		ps.send(p, ps.descriptor)
	}
	if ps.end != nil && !p.ended {
		p.ended = true
		ps.send(p, ps.end)
	}
}

func (ps *partnerSet) stateFor(p *partner) *State {
	st := &State{
		Profile: ps.slots.profile, Ended: ps.end != nil, Leaving: ps.leaving(), WantsPeers: p.wantsPeers,
		Need: ps.quality.passedNeed, Delay: ps.Delay, Queued: ps.now < ps.budget.queuedUntil,
	}
	st.Least, st.Most = ps.downlink.transitFor(p.link)
	if ps.help.calls() && p.peer == ps.gossip.helper.peer {
		st.Calls = ps.id
	}
	if ps.descriptor != nil {
		st.Revision = ps.descriptor.Revision + 1
	}
	if !ps.buffer.needsStart() {
		st.Map = ps.buffer.window.bufferMap()
	}
	for _, r := range ps.parents.requests {
		if r.to == p {
			st.Wants = append(st.Wants, r.Want)
		}
	}
	for _, c := range p.grants {
		st.Answers = append(st.Answers, ps.children.answer(c))
		st.Rates = ps.rates
	}
	return st
}

func (ps *partnerSet) receiveState(l *link, st *State, sent Stamp) {
	p := ps.add(l)
	if overtaken := (p.stateSent - sent).duration(); p.stateAt != 0 && overtaken > 0 && overtaken < deadAfter {
		return
	}
	if p.stateAt == 0 || st.WantsPeers {
		p.activeAt = ps.now
	}
	// A descriptor that is still on its way need not be sent again.
	if ps.now-p.sentAt > p.answerTimeout() || p.stateAt == 0 {
		p.revision, p.ended = st.Revision, st.Ended
	}
	p.revision, p.ended = max(p.revision, st.Revision), p.ended || st.Ended
	p.state, p.stateAt, p.stateSent, p.referred = st, ps.now, sent, 0
	l.transit.report(ps.now, st.Least, st.Most)
	l.queued = st.Queued
	ps.links.noteRoundTrip(l)
	if p.peer != ps.source {
		ps.gossip.meet(p)
	}

	ps.sendMetadata(p)
	if st.WantsPeers {
		p.stateDue = true
		ps.gossip.send(p)
	}
	ps.children.considerWants(p)
	ps.parents.receiveAnswers(p)
	ps.repair.probe(p)
}
