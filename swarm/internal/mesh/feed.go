package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// catchUpLimit bounds how long a parent can claim to be sending old pieces.
	catchUpLimit = 15 * time.Second
	// dryAfter is when we tell our children that a feed has run dry. It exceeds
	// the spread between substreams, and comes before they would blame us.
	dryAfter = 350 * time.Millisecond
)

// feed is a viewer's supply of one substream, or of parity.
type feed struct {
	index int
	// parent is granted. trial is asked for, and replaces it once granted or, if
	// the parent still works, once it has proved that it delivers. So the supply
	// never breaks for a move. backup is a standby, asked or granted.
	parent, trial, backup *request
	// candidate is being connected to since candidateSince, to see if it would be a better parent.
	candidate      *partner
	candidateSince Time

	// trouble is why the parent must be replaced, since troubleSince.
	trouble      Reason
	troubleSince Time
	// depth is our distance from the root in hops, as of the last parent.
	depth int
	// lost is why there is no parent.
	lost Reason
	// nextTry and nextMove are when to look again: in trouble, and at leisure.
	nextTry, nextMove Time
	// toldAttached and toldLag are what the children were last told.
	toldAttached bool
	toldLag      time.Duration
	// attachedAt is when the feed last came to be attached.
	attachedAt Time

	// reached is when the newest piece that the parent has sent became known to
	// us, and progress when it last sent one. Parents send in order, so what was
	// known earlier and is still missing was skipped.
	reached, progress, adopted Time
	// lateness averages how long after they became known the pieces came.
	lateness time.Duration
	// lateSince is when it grew longer than the parent admits, or zero.
	lateSince Time
	// blamed is set when other evidence shows the parent to be slow.
	blamed bool
	// owed is when the oldest piece became known that was still missing after
	// the parent last sent anything, or zero.
	owed Time
}

// request is a want that we have made of a partner.
type request struct {
	Want
	to *partner
	// answer is the partner's last; Refused only until the first one comes.
	answer Answer
	asked  Time
	// detached is when the parent began to say so, or zero.
	detached Time
	reason   Reason
}

func (f *feed) requests() [3]*request { return [...]*request{f.parent, f.trial, f.backup} }

func (r *request) granted() bool { return r != nil && r.answer.Verdict != Refused }

// attached reports whether pieces can be expected to flow from a root.
func (f *feed) attached(now Time) bool {
	return f.parent != nil && !f.parent.answer.Detached && !f.parent.to.silent(now) && f.dryFor(now) < dryAfter
}

// dryFor is how long the parent has owed us pieces and sent none.
func (f *feed) dryFor(now Time) time.Duration {
	if f.owed == 0 {
		return 0
	}
	return now - max(f.owed, f.progress)
}

// behind reports whether the feed is still catching up with the live stream.
func (f *feed) behind(now Time) bool {
	return f.parent != nil && f.parent.answer.Behind && now-f.parent.asked < catchUpLimit
}

// lag estimates how long after the root we get a piece.
func (f *feed) lag() time.Duration {
	if f.parent == nil {
		return 0
	}
	return f.parent.answer.Lag + f.parent.to.transit.roundTrip()/2 + relayPenalty(f.parent.to.route)
}

// trueLag is the lag to pass on: the parent's word, unless we have seen worse.
func (s *swarm) trueLag(f *feed) time.Duration { return max(f.lag(), s.leastLag()+f.lateness-leeway) }

func (f *feed) sentBy(p *partner) bool {
	return f.parent != nil && f.parent.to == p || f.trial != nil && f.trial.to == p
}

func (f *feed) noteProgress(now, known Time) {
	f.reached, f.progress, f.owed = max(f.reached, known), now, 0
}

func (f *feed) noteLateness(late time.Duration) { f.lateness += (late - f.lateness) / 8 }

// upstream reports whether a peer is on the feed's path from the root.
func (f *feed) upstream(tag Tag) bool {
	return f.parent != nil && slices.Contains(f.parent.answer.Path, tag)
}

// behind reports whether the viewer is not yet level with the live stream.
func (s *swarm) behind() bool {
	if s.root {
		return false
	}
	for i := range streams.Substreams {
		if s.feeds[i].behind(s.now) {
			return true
		}
	}
	return s.adrift()
}

// leastLag is how long after the root we learn that a piece exists.
func (s *swarm) leastLag() time.Duration {
	least := s.feeds[0].lag()
	for i := 1; i < streams.Substreams; i++ {
		least = min(least, s.feeds[i].lag())
	}
	return least
}

func (s *swarm) ask(p *partner, w Want, why Reason) *request {
	s.lastWant++
	w.ID, w.Strength = s.lastWant, s.strengthAt(w.Feed, &p.state.Standing)
	if s.now-p.engaged > 2*tickEvery || p.stateAt == 0 {
		p.roused = s.now
	}
	p.stale, p.engaged, p.solicited = true, s.now, s.now
	p.excuse(strikeBurst)
	return &request{Want: w, to: p, asked: s.now, reason: why}
}

// wantOf is the want that a feed would make now.
func (s *swarm) wantOf(f *feed, urgency Urgency) Want {
	return Want{Feed: f.index, Top: s.wanted, Urgency: urgency, Joining: s.behind()}
}

// updateWants brings the standing wants in line with our quality and strength.
func (s *swarm) updateWants() {
	for i := range s.feeds {
		for _, r := range s.feeds[i].requests() {
			if r == nil {
				continue
			}
			if strength := s.strengthAt(i, &r.to.state.Standing); r.Top != s.wanted || r.Strength != strength {
				r.Top, r.Strength, r.to.stale = s.wanted, strength, true
			}
		}
	}
}

func withdraw(r **request) {
	if *r != nil {
		(*r).to.stale = true
		*r = nil
	}
}

func (s *swarm) dropParents() {
	for i := range s.feeds {
		s.dropFeed(&s.feeds[i])
	}
}

func (s *swarm) dropFeed(f *feed) {
	withdraw(&f.parent)
	withdraw(&f.trial)
	withdraw(&f.backup)
	f.trouble, f.candidate = "", nil
}

// loseRequests forgets what was asked of a partner that is gone.
func (s *swarm) loseRequests(p *partner, why Reason) {
	for i := range s.feeds {
		f := &s.feeds[i]
		if f.candidate == p {
			f.candidate = nil
		}
		for _, r := range f.requests() {
			if r != nil && r.to == p {
				s.lose(f, r, why)
			}
		}
	}
}

func (s *swarm) lose(f *feed, r *request, why Reason) {
	switch r {
	case f.parent:
		withdraw(&f.parent)
		f.lost = why
		s.feedChanged(f)
	case f.trial:
		withdraw(&f.trial)
	case f.backup:
		withdraw(&f.backup)
	}
}

func (s *swarm) receiveAnswers(p *partner) {
	for i := range s.feeds {
		f := &s.feeds[i]
		for _, r := range f.requests() {
			if r == nil || r.to != p || r != f.parent && r != f.trial && r != f.backup {
				continue
			}
			if at := slices.IndexFunc(p.state.Answers, func(a Answer) bool { return a.ID == r.ID }); at >= 0 {
				s.receiveAnswer(f, r, p.state.Answers[at])
			}
		}
	}
	if !s.root && !s.finished {
		s.seekParents()
	}
}

func (s *swarm) receiveAnswer(f *feed, r *request, a Answer) {
	loops := f.index != ParityFeed && slices.Contains(a.Path, s.tag) || len(a.Path) >= MaxDepth
	if a.Verdict == Refused || loops {
		why := Dismissed
		if loops {
			why = Loop
		}
		s.gossip.rebuffed(s.now, r.to.peer, r.Want)
		s.lose(f, r, why)
		return
	}
	before := r.answer
	a.Top = min(a.Top, r.Top)
	r.answer = a
	if !a.Detached {
		r.detached = 0
	} else if r.detached == 0 {
		r.detached = s.now
	}
	switch {
	case r == f.trial:
		// While nothing is being filmed there is nothing to prove it with.
		if f.trouble != "" && f.trouble != Dismissed || f.parent == nil || s.now-s.lastPiece > proofTime {
			s.adopt(f)
		}
	case r == f.parent && (a.Top != before.Top || a.Behind != before.Behind ||
		a.Detached != before.Detached || !slices.Equal(a.Path, before.Path)):
		s.feedChanged(f)
	}
}

// adopt makes a granted trial the parent.
func (s *swarm) adopt(f *feed) {
	withdraw(&f.parent)
	f.parent, f.trial, f.blamed = f.trial, nil, false
	f.trouble, f.lateness, f.lateSince, f.owed = "", 0, 0, 0
	f.adopted, f.progress = s.now, s.now
	if f.backup != nil {
		if f.backup.to == f.parent.to {
			withdraw(&f.backup)
		} else {
			f.backup.Avoid, f.backup.to.stale = s.avoided(f), true
		}
	}
	if s.rates == (Rates{}) {
		s.learnRates()
	}
	s.feedChanged(f)
	s.notify(Notice{Kind: NewParent, Stream: s.id, Peer: f.parent.to.peer, Feed: f.index, Reason: f.parent.reason})
}

// feedChanged tells those who depend on a feed that its path has changed.
func (s *swarm) feedChanged(f *feed) {
	if !f.toldAttached {
		f.attachedAt = s.now
	}
	if f.parent != nil {
		f.depth = len(f.parent.answer.Path)
	}
	f.toldAttached, f.toldLag, s.unsettled = f.attached(s.now), s.trueLag(f), true
	for _, p := range s.partners {
		for _, c := range p.grants {
			p.stale = p.stale || c.Feed == f.index && c.verdict != Refused
		}
	}
}

func (s *swarm) pathChanged() {
	for i := range s.feeds {
		s.feedChanged(&s.feeds[i])
	}
}
