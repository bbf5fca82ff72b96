package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// cutoffWait is how long a parent gets to mend its own supply. Each level
	// further down waits cutoffStagger more, so that a subtree does not scatter.
	cutoffWait, cutoffStagger = 500 * time.Millisecond, 100 * time.Millisecond
	// courtesy is how long a viewer that is not yet in danger looks for a free
	// slot before it asks for spare upload.
	courtesy = 400 * time.Millisecond
	// starveAfter is how long it then goes without before others must give way.
	// A joiner waits longer, since a crowd that joins with it brings new slots.
	starveAfter, joinerStarvesAfter = time.Second, 3 * time.Second
	// dawdle is how much later than it claims a parent may be.
	dawdle = 250 * time.Millisecond
	// lateFor outlasts the lateness that a failure upstream leaves behind.
	lateFor = 800 * time.Millisecond
	// proofTime is how long a new parent has to show that it delivers.
	proofTime = 500 * time.Millisecond
	// A move must gain this much. Less is asked on the substream that we relay,
	// where our children gain too.
	relayGain, leafGain = 20 * time.Millisecond, 45 * time.Millisecond
	// moveGap spaces such moves out, so that each one's effect is known before the next.
	moveGap = 2 * time.Second
	// crowdedLoss is the lag that a child accepts to relieve a crowded parent:
	// any but that of a relay circuit.
	crowdedLoss = relayCost * 2 / 3
	// candidateTime is how long a hole may take to punch.
	candidateTime = 6 * time.Second
)

func (s *swarm) tendFeeds() {
	supplied := false
	for i := range s.feeds {
		f := &s.feeds[i]
		s.tendTrial(f)
		s.tendCandidate(f)
		attached := f.attached(s.now)
		if attached != f.toldAttached || (s.trueLag(f)-f.toldLag).Abs() > lagNews {
			s.feedChanged(f)
		}
		// Word of a root that is gone can go round for a while, but no path lasts.
		supplied = supplied || attached && (s.now-f.attachedAt > reviewEvery || s.now-s.lastPiece < reviewEvery)
	}
	if supplied {
		s.supplied = s.now
	}
	s.checkAdrift()
	s.seekParents()
	s.tendNeed()
}

// tendTrial gives up on a want that is not answered, or not honoured.
func (s *swarm) tendTrial(f *feed) {
	switch r := f.trial; {
	case r == nil:
	case !r.granted():
		// A first State shows that the connection is there, and the answer near.
		if s.now-max(r.asked, min(r.to.stateAt, r.asked+stateEvery)) > r.to.patience() {
			s.gossip.shun(s.now, r.to.peer, Silent)
			s.gossip.unanswered++
			withdraw(&f.trial)
		}
	case f.parent == nil || f.trouble != "" && f.trouble != Dismissed:
		s.adopt(f)
	case s.now-r.asked < proofTime+r.to.patience():
	case f.progress < r.asked+r.to.patience():
		s.adopt(f) // the parent has had nothing to send either
	default:
		s.gossip.shun(s.now, r.to.peer, Farther)
		withdraw(&f.trial)
	}
}

// proves reports whether a piece from a trial shows it fit to be the parent. One
// that claims to be nearer must win the race; any other must not be late.
func (s *swarm) proves(f *feed, slot *slot) bool {
	if f.trial.reason == Farther && !s.helping() && f.trial.to.route != LAN && f.parent != nil && f.parent.to.route != Relayed {
		return slot.piece == nil
	}
	return s.behind() || s.now-slot.known < f.trial.answer.Lag-s.leastLag()+dawdle
}

// seekParents acts on every feed whose parent has to be replaced.
func (s *swarm) seekParents() {
	if s.descriptor == nil || len(s.gossip.members) == 0 {
		return
	}
	if s.home == noHome {
		s.chooseHome()
	}
	for i := range s.feeds {
		f := &s.feeds[i]
		if i == ParityFeed && !s.parity.on {
			continue
		}
		trouble := s.diagnose(f)
		if f.trouble == "" {
			f.troubleSince = s.now
		}
		if trouble != f.trouble {
			f.trouble, f.nextTry = trouble, 0
		}
		if trouble != "" && f.trial == nil && s.now >= f.nextTry {
			s.replace(f)
		}
	}
}

// diagnose says what is wrong with a feed's parent, if anything.
func (s *swarm) diagnose(f *feed) Reason {
	r := f.parent
	switch {
	case r == nil && f.lost == "":
		return Joined
	case !s.uses(Failover):
		return ""
	case r == nil:
		return f.lost
	case r.to.silent(s.now):
		return Silent
	case r.answer.Verdict == Evicted:
		return Dismissed
	case s.spares(f):
		return ""
	case r.detached != 0 && s.now-r.detached > cutoffWait+Time(len(r.answer.Path))*cutoffStagger:
		return Cutoff
	case f.blamed || r.detached == 0 && s.dawdles(f):
		return Dawdling
	case r.answer.Top < s.top && !s.follows(r):
		return TooFewLayer
	}
	return ""
}

// dawdles reports whether a parent that claims to be supplied sends nothing, or
// keeps sending later than it admits.
func (s *swarm) dawdles(f *feed) bool {
	if f.lateness < min(f.lag()-s.leastLag(), s.Delay/2)+dawdle || s.behind() {
		f.lateSince = 0
	} else if f.lateSince == 0 {
		f.lateSince = s.now
	}
	limit := dryAfter + dawdle
	if s.behind() {
		limit *= 2
	}
	return f.dryFor(s.now) > limit+f.parent.to.transit.inQueue() || f.lateSince != 0 && s.now-f.lateSince > lateFor
}

// replace asks for a new parent, the more insistently the longer it takes.
func (s *swarm) replace(f *feed) {
	waited := s.now - f.troubleSince
	if f.trouble == Joined || f.trouble == Dismissed && f.parent != nil {
		waited -= courtesy
	}
	want := s.wantOf(f, Urgent)
	switch {
	case waited < 0 || f.index == ParityFeed && waited < starveAfter:
		want.Urgency = Normal
	case f.index == ParityFeed || f.parent != nil && f.trouble != Dismissed:
	case waited > starveAfter && (!want.Joining || waited > joinerStarvesAfter):
		want.Urgency = Starving
	}
	if f.trouble == Dawdling || f.trouble == Cutoff {
		s.gossip.shun(s.now, f.parent.to.peer, f.trouble)
	}

	if b := f.backup; want.Urgency == Urgent && b.granted() && !b.answer.Detached && b.answer.Top >= s.top &&
		!s.gossip.distrusts(s.now, b.to.peer) {
		f.trial, f.backup = s.ask(b.to, want, f.trouble), nil
	} else if m := s.choose(f, want, Never); m != nil {
		s.try(f, m, want, f.trouble)
	} else {
		f.nextTry = s.now + tickEvery
	}
}

func (s *swarm) try(f *feed, m *member, want Want, why Reason) {
	p := s.reach(m.peer)
	if p == nil {
		s.gossip.shun(s.now, m.peer, Gone)
		return
	}
	if m.route == LAN {
		// A neighbour's spare upload is better spent than the home's downlink.
		want.Urgency = max(want.Urgency, Urgent)
	}
	f.trial = s.ask(p, want, why)
}

// settled reports whether a feed works, and no move is under way.
func (f *feed) settled(now Time) bool { return f.trouble == "" && f.trial == nil && f.attached(now) }

// reviewFeeds looks for better parents and for backups, at leisure.
func (s *swarm) reviewFeeds() {
	s.updateWants()
	s.reviewParity()
	for i := range streams.Substreams {
		f := &s.feeds[i]
		if f.settled(s.now) {
			s.improve(f)
			if !s.behind() {
				s.keepBackup(f)
			}
		}
	}
}

// improve moves to a parent that is nearer the source, or that has room.
func (s *swarm) improve(f *feed) {
	want, why, limit := s.wantOf(f, Normal), Farther, s.parentCost(f.parent)
	switch {
	case f.parent.answer.Top < s.wanted && !s.follows(f.parent):
		limit, why = Never, TooFewLayer
	case f.parent.leansOnHelper():
		why = Relieved
	case f.parent.answer.Verdict == Crowded:
		limit, why = limit+crowdedLoss, Dismissed
	case s.behind() && f.index != s.home || s.now < f.nextMove:
		return
	case f.index == s.home:
		limit -= relayGain
	default:
		limit -= leafGain
	}
	m := s.choose(f, want, limit)
	switch {
	case m == nil:
		s.gossip.wistful = s.gossip.wistful || why != Farther
	case !s.isMeasured(m.peer) && (s.routeTo(m) != Relayed || s.linkOf[m.peer] == nil):
		s.approach(f, m)
	case why == Relieved && s.behind(): // the helper has more to catch up with than a home
	default:
		if limit != Never {
			want.MaxLag = max(time.Millisecond, limit-s.distance(s.routeTo(m), s.roundTripTo(m)))
		}
		f.nextMove, f.candidate = s.now+s.jitter(moveGap), nil
		s.try(f, m, want, why)
	}
}

// isMeasured reports whether we have a direct link to a peer, and know its round trip.
func (s *swarm) isMeasured(peer PeerID) bool {
	l := s.linkOf[peer]
	return l != nil && l.route != Relayed && l.transit.reported != 0
}

// approach connects to a member before asking it for anything. Until then its
// distance is a guess, and the first path to it may be a circuit.
func (s *swarm) approach(f *feed, m *member) {
	if f.candidate == nil {
		if f.candidate, f.candidateSince = s.reach(m.peer), s.now; f.candidate != nil {
			s.greet(m)
		}
	}
}

func (s *swarm) tendCandidate(f *feed) {
	switch p := f.candidate; {
	case p == nil:
	case s.isMeasured(p.peer) && p.stateAt > f.candidateSince:
		if f.candidate = nil; f.settled(s.now) {
			s.improve(f)
		}
	case s.now-f.candidateSince > candidateTime:
		if f.candidate = nil; !p.answered {
			s.gossip.shun(s.now, p.peer, Unreachable)
		} else if p.route == Relayed {
			s.gossip.add(p.peer).unpunched = s.now + punchWait
		}
	case p.answered && p.route != Relayed && s.now-p.told > p.patience():
		p.stale, p.lonely = true, true // the path is new, and has yet to be measured
	}
}
