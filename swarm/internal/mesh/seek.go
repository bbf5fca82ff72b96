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
	// A move must gain this much. Less is asked on the substream that we relay,
	// where our children gain too.
	relayGain, leafGain = 20 * time.Millisecond, 45 * time.Millisecond
	// moveGap spaces such moves out, so that each one's effect is known before the next.
	moveGap = 2 * time.Second
	// crowdedLoss is the lag that a child accepts to relieve a crowded parent.
	crowdedLoss = 200 * time.Millisecond
)

func (s *swarm) tendFeeds() {
	supplied := false
	for i := range s.feeds {
		f := &s.feeds[i]
		if r := f.trial; r != nil && s.now-max(r.asked, min(r.to.stateAt, r.asked+dialTimeout)) > r.to.patience() {
			s.gossip.unanswered(s.now, r.to.peer)
			withdraw(&f.trial)
		}
		attached := f.attached(s.now)
		if attached != f.toldAttached {
			s.feedChanged(f)
		}
		supplied = supplied || attached
	}
	if supplied {
		s.supplied = s.now
	}
	s.checkAdrift()
	s.seekParents()
	s.tendNeed()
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
	case r.detached != 0 && s.now-r.detached > cutoffWait+Time(len(r.answer.Path))*cutoffStagger:
		return Cutoff
	case f.lateReviews > 1:
		return Dawdling
	case r.answer.Top < s.top && !s.follows(r):
		return TooFewLayer
	}
	return ""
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
	if f.trouble == Dawdling {
		s.gossip.shun(s.now, f.parent.to.peer, Dawdling)
	}

	if b := f.backup; want.Urgency == Urgent && b.granted() && !b.answer.Detached && b.answer.Top >= s.top {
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

// reviewFeeds looks for better parents and for backups, at leisure.
func (s *swarm) reviewFeeds() {
	s.updateWants()
	s.reviewParity()
	least := s.leastLag()
	for i := range streams.Substreams {
		f := &s.feeds[i]
		if f.lateReviews++; f.lateness < f.lag()-least+dawdle || s.behind() {
			f.lateReviews = 0
		}
		if f.trouble == "" && f.trial == nil && f.attached(s.now) {
			s.improve(f)
			if !s.behind() {
				s.keepBackup(f)
			}
		}
	}
}

// improve moves to a parent that is nearer the source, or that has room.
func (s *swarm) improve(f *feed) {
	want, why := s.wantOf(f, Normal), Farther
	limit := f.parent.answer.Lag + s.distance(f.parent.to.route, f.parent.to.transit.roundTrip())
	switch {
	case f.parent.answer.Top < s.wanted && !s.follows(f.parent):
		limit, why = Never, TooFewLayer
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
	if m == nil {
		s.gossip.wistful = s.gossip.wistful || why != Farther
		return
	}
	if limit != Never {
		want.MaxLag = max(time.Millisecond, limit-s.distance(m.route, m.roundTrip))
	}
	f.nextMove = s.now + s.jitter(moveGap)
	s.try(f, m, want, why)
}
