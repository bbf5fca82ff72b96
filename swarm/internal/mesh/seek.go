package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// cutoffWait is how long a parent gets to mend its own supply. Each level
	// further down waits cutoffStagger more, so that a subtree does not scatter.
	// A helper does not wait, since all others will turn to it.
	cutoffWait, cutoffStagger = 500 * time.Millisecond, 100 * time.Millisecond
	// freeSlotWait is how long a viewer that is not yet in danger looks for a free
	// slot before it asks for spare upload.
	freeSlotWait = 400 * time.Millisecond
	// starveAfter is how long it then goes without before others must give way.
	// A joiner waits longer, since a crowd that joins with it brings new slots.
	starveAfter, joinerStarvesAfter = time.Second, 3 * time.Second
	// lateMargin is how much later than it claims a parent may be.
	lateMargin = 250 * time.Millisecond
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

func (pa *parentSet) tick() {
	supplied := false
	for i := range pa.feeds {
		f := &pa.feeds[i]
		pa.checkTrial(f)
		pa.checkCandidate(f)
		attached := f.attached(pa.now)
		if attached != f.toldAttached || (pa.trueLag(f)-f.toldLag).Abs() > lagStep {
			pa.feedChanged(f)
		}
		// Stale paths to a dead root circulate for a while, so only a path that lasts counts.
		supplied = supplied || attached && (pa.now-f.attachedAt > reviewEvery || pa.now-pa.buffer.lastPiece < reviewEvery)
	}
	if supplied {
		pa.suppliedAt = pa.now
	}
	pa.buffer.checkOutage()
	pa.seek()
	pa.quality.passNeed()
}

// checkTrial gives up on a want that is not answered, or not honoured.
func (pa *parentSet) checkTrial(f *feed) {
	switch r := f.trial; {
	case r == nil:
	case !r.granted():
		// A first State shows that the connection is there, and the answer near.
		if pa.now-max(r.asked, min(r.to.stateAt, r.asked+stateEvery)) > r.to.answerTimeout() {
			pa.gossip.backOff(r.to.peer, Silent)
			pa.gossip.unanswered++
			withdraw(&f.trial)
		}
	case f.parent == nil || f.trouble != "" && f.trouble != Dismissed:
		pa.adopt(f)
	case pa.now-r.asked < proofTime+r.to.answerTimeout():
	case f.progress < r.asked+r.to.answerTimeout():
		pa.adopt(f) // the parent has had nothing to send either
	default:
		pa.gossip.backOff(r.to.peer, Farther)
		withdraw(&f.trial)
	}
}

// proves reports whether a piece from a trial shows it fit to be the parent. One
// that claims to be nearer must win the race; any other must not be late.
func (pa *parentSet) proves(f *feed, slot *slot) bool {
	if f.trial.reason == Farther && !pa.helping() && f.trial.to.route != LAN && f.parent != nil && f.parent.to.route != Relayed {
		return slot.piece == nil
	}
	return pa.behind() || pa.now-slot.known < f.trial.answer.Lag-pa.leastLag()+lateMargin
}

// seek acts on every feed whose parent has to be replaced.
func (pa *parentSet) seek() {
	if pa.root || pa.finished || pa.descriptor == nil || len(pa.gossip.members) == 0 {
		return
	}
	if pa.slots.mainFeed == noFeed {
		pa.slots.chooseMainFeed()
	}
	for i := range pa.feeds {
		f := &pa.feeds[i]
		if i == ParityFeed && !pa.parity.on {
			continue
		}
		trouble := pa.diagnose(f)
		if f.trouble == "" {
			f.troubleSince = pa.now
		}
		if trouble != f.trouble {
			f.trouble, f.nextTry = trouble, 0
		}
		if trouble != "" && f.trial == nil && pa.now >= f.nextTry {
			pa.replace(f)
		}
	}
}

// diagnose says what is wrong with a feed's parent, if anything.
func (pa *parentSet) diagnose(f *feed) Reason {
	r := f.parent
	switch {
	case r == nil && f.lost == "":
		return Joined
	case !pa.uses(Failover):
		return ""
	case r == nil:
		return f.lost
	case r.to.silent(pa.now):
		return Silent
	case r.answer.Verdict == Evicted:
		return Dismissed
	case pa.waitsFor(f):
		return ""
	case r.detached != 0 && (pa.helping() || pa.now-r.detached > cutoffWait+Time(len(r.answer.Path))*cutoffStagger):
		return Cutoff
	case f.blamed || r.detached == 0 && pa.isLate(f):
		return Late
	case r.answer.Top < pa.quality.top && !pa.follows(r):
		return LacksLayers
	}
	return ""
}

// isLate reports whether a parent that claims to be supplied sends nothing, or
// keeps sending later than it admits.
func (pa *parentSet) isLate(f *feed) bool {
	if f.lateness < min(f.lag()-pa.leastLag(), pa.Delay/2)+lateMargin || pa.behind() {
		f.lateSince = 0
	} else if f.lateSince == 0 {
		f.lateSince = pa.now
	}
	limit := dryAfter + lateMargin
	if pa.behind() {
		limit *= 2
	}
	return f.dryFor(pa.now) > limit+f.parent.to.transit.inQueue() || f.lateSince != 0 && pa.now-f.lateSince > lateFor
}

// replace asks for a new parent, the more insistently the longer it takes.
func (pa *parentSet) replace(f *feed) {
	waited := pa.now - f.troubleSince
	if f.trouble == Joined || f.trouble == Dismissed && f.parent != nil {
		waited -= freeSlotWait
	}
	want := pa.wantOf(f, Urgent)
	switch {
	case waited < 0 || f.index == ParityFeed && waited < starveAfter:
		want.Urgency = Normal
	case f.index == ParityFeed || f.parent != nil && f.trouble != Dismissed:
	case waited > starveAfter && (!want.Joining || waited > joinerStarvesAfter):
		want.Urgency = Starving
	}
	if f.trouble == Late || f.trouble == Cutoff {
		pa.gossip.backOff(f.parent.to.peer, f.trouble)
	}

	if b := f.backup; want.Urgency == Urgent && b.granted() && !b.answer.Detached && b.answer.Top >= pa.quality.top &&
		!pa.gossip.penalized(b.to.peer) {
		f.trial, f.backup = pa.ask(b.to, want, f.trouble), nil
	} else if m := pa.picker.choose(f, want, Never); m != nil {
		pa.try(f, m, want, f.trouble)
	} else {
		f.nextTry = pa.now + tickEvery
	}
}

func (pa *parentSet) try(f *feed, m *member, want Want, why Reason) {
	p := pa.partners.connect(m.peer)
	if p == nil {
		pa.gossip.backOff(m.peer, Gone)
		return
	}
	if m.route == LAN {
		// A neighbour's spare upload is better spent than the home's downlink.
		want.Urgency = max(want.Urgency, Urgent)
	}
	f.trial = pa.ask(p, want, why)
}

// review looks for better parents and for backups, without haste.
func (pa *parentSet) review() {
	pa.updateWants()
	pa.parity.review()
	for i := range streams.Substreams {
		f := &pa.feeds[i]
		if f.stable(pa.now) {
			pa.improve(f)
			if !pa.behind() {
				pa.keepBackup(f)
			}
		}
	}
}

// improve moves to a parent that is nearer the source, or that has room.
func (pa *parentSet) improve(f *feed) {
	want, why, limit := pa.wantOf(f, Normal), Farther, pa.picker.parentCost(f.parent)
	switch {
	case f.parent.answer.Top < pa.quality.wanted && !pa.follows(f.parent):
		limit, why = Never, LacksLayers
	case f.parent.onHelperSpare():
		why = Relieved
	case f.parent.answer.Verdict == Crowded:
		limit, why = limit+crowdedLoss, Dismissed
	case pa.behind() && f.index != pa.slots.mainFeed || pa.now < f.nextMove:
		return
	case f.index == pa.slots.mainFeed:
		limit -= relayGain
	default:
		limit -= leafGain
	}
	m := pa.picker.choose(f, want, limit)
	switch {
	case m == nil:
		pa.gossip.wantsMore = pa.gossip.wantsMore || why != Farther
	case !pa.picker.isMeasured(m.peer) && (pa.picker.routeTo(m) != Relayed || pa.links.byPeer[m.peer] == nil):
		pa.approach(f, m)
	case why == Relieved && pa.behind(): // the helper has more to catch up with than a home
	default:
		if limit != Never {
			want.MaxLag = max(time.Millisecond, limit-pa.distance(pa.picker.routeTo(m), pa.picker.roundTripTo(m)))
		}
		f.nextMove, f.candidate = pa.now+pa.jitter(moveGap), nil
		pa.try(f, m, want, why)
	}
}

// isMeasured reports whether we have a direct link to a peer, and know its round trip.
func (pk *picker) isMeasured(peer PeerID) bool {
	l := pk.links.byPeer[peer]
	return l != nil && l.route != Relayed && l.transit.reported != 0
}

// approach connects to a member before asking it for anything. Until then its
// distance is a guess, and the first path to it may be a circuit.
func (pa *parentSet) approach(f *feed, m *member) {
	if f.candidate == nil {
		if f.candidate, f.candidateSince = pa.partners.connect(m.peer), pa.now; f.candidate != nil {
			pa.gossip.greet(m)
		}
	}
}

func (pa *parentSet) checkCandidate(f *feed) {
	switch p := f.candidate; {
	case p == nil:
	case pa.picker.isMeasured(p.peer) && p.stateAt > f.candidateSince:
		if f.candidate = nil; f.stable(pa.now) {
			pa.improve(f)
		}
	case pa.now-f.candidateSince > candidateTime:
		if f.candidate = nil; !p.answered {
			pa.gossip.backOff(p.peer, Unreachable)
		} else if p.route == Relayed {
			pa.gossip.add(p.peer).relayedUntil = pa.now + punchWait
		}
	case p.answered && p.route != Relayed && pa.now-p.sentAt > p.answerTimeout():
		p.stateDue, p.wantsPeers = true, true // the path is new, and has yet to be measured
	}
}

// waitsFor reports whether a feed is to wait for its parent however late that is:
// for a neighbour that fetches it over a full link, which a second copy would
// only fill further.
func (pa *parentSet) waitsFor(f *feed) bool {
	return pa.downlink.siteFull && f.parent != nil && pa.follows(f.parent) && !f.parent.to.silent(pa.now)
}

// follows reports whether the viewer takes what a parent has, and does not look
// elsewhere for the layers that it lacks.
func (pa *parentSet) follows(r *request) bool { return pa.Follow && r.to.route == LAN }
