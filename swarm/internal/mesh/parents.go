package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// parentSet is a viewer's supply. Each feed has at most one parent, and no
// parent's path from the root passes through this node, so each substream is a
// tree. A parent that works is left only once its successor delivers.
type parentSet struct {
	*swarm
	feeds [Feeds]feed
	// suppliedAt is when a feed last had a path to a root.
	suppliedAt Time
}

// requests yields every want that we have made, with its feed. One that is
// withdrawn meanwhile is left out.
func (pa *parentSet) requests(yield func(*feed, *request) bool) {
	for i := range pa.feeds {
		f := &pa.feeds[i]
		for _, r := range [...]*request{f.parent, f.trial, f.backup} {
			if r != nil && (r == f.parent || r == f.trial || r == f.backup) && !yield(f, r) {
				return
			}
		}
	}
}

// current yields the parent of each substream that has one.
func (pa *parentSet) current(yield func(*request) bool) {
	for i := range streams.Substreams {
		if r := pa.feeds[i].parent; r != nil && !yield(r) {
			return
		}
	}
}

// trueLag is the lag to pass on: the parent's claim, unless we have seen worse.
func (pa *parentSet) trueLag(f *feed) time.Duration {
	return max(f.lag(), pa.leastLag()+f.lateness-leeway)
}

// behind reports whether the viewer is not yet level with the live stream.
func (pa *parentSet) behind() bool {
	for r := range pa.current {
		if pa.feeds[r.Feed].behind(pa.now) {
			return !pa.root
		}
	}
	return !pa.root && pa.buffer.needsStart()
}

// leastLag is how long after the root we learn that a piece exists.
func (pa *parentSet) leastLag() time.Duration {
	least := pa.feeds[0].lag()
	for i := 1; i < streams.Substreams; i++ {
		least = min(least, pa.feeds[i].lag())
	}
	return least
}

func (pa *parentSet) ask(p *partner, w Want, why Reason) *request {
	pa.lastWant++
	w.ID, w.Strength = pa.lastWant, pa.slots.strengthAt(w.Feed, &p.state.Profile)
	if !pa.partners.active(p) || p.stateAt == 0 {
		p.askedAt = pa.now
	}
	p.stateDue, p.activeAt, p.solicited = true, pa.now, pa.now
	p.allowRepeats(strikeBurst)
	return &request{Want: w, to: p, asked: pa.now, reason: why}
}

// wantOf is the want that a feed would make now.
func (pa *parentSet) wantOf(f *feed, urgency Urgency) Want {
	return Want{Feed: f.index, Top: pa.quality.wanted, Urgency: urgency, Joining: pa.behind()}
}

// updateWants brings our wants in line with our quality and strength.
func (pa *parentSet) updateWants() {
	for _, r := range pa.requests {
		if strength := pa.slots.strengthAt(r.Feed, &r.to.state.Profile); r.Top != pa.quality.wanted || r.Strength != strength {
			r.Top, r.Strength, r.to.stateDue = pa.quality.wanted, strength, true
		}
	}
}

func (pa *parentSet) dropAll() {
	for i := range pa.feeds {
		pa.dropFeed(&pa.feeds[i])
	}
}

func (pa *parentSet) dropFeed(f *feed) {
	withdraw(&f.parent)
	withdraw(&f.trial)
	withdraw(&f.backup)
	f.trouble, f.candidate = "", nil
}

// loseRequests forgets what was asked of a partner that is gone.
func (pa *parentSet) loseRequests(p *partner, why Reason) {
	for i := range pa.feeds {
		if f := &pa.feeds[i]; f.candidate == p {
			f.candidate = nil
		}
	}
	for f, r := range pa.requests {
		if r.to == p {
			pa.lose(f, r, why)
		}
	}
}

func (pa *parentSet) lose(f *feed, r *request, why Reason) {
	switch r {
	case f.parent:
		withdraw(&f.parent)
		f.lost = why
		pa.feedChanged(f)
	case f.trial:
		withdraw(&f.trial)
	case f.backup:
		withdraw(&f.backup)
	}
}

func (pa *parentSet) receiveAnswers(p *partner) {
	for f, r := range pa.requests {
		if at := slices.IndexFunc(p.state.Answers, func(a Answer) bool { return a.ID == r.ID }); r.to == p && at >= 0 {
			pa.receiveAnswer(f, r, p.state.Answers[at])
		}
	}
	pa.seek()
}

func (pa *parentSet) receiveAnswer(f *feed, r *request, a Answer) {
	loops := f.index != ParityFeed && slices.Contains(a.Path, pa.tag) || len(a.Path) >= MaxDepth
	if a.Verdict == Refused || loops {
		why := Dismissed
		if loops {
			why = Loop
		}
		pa.gossip.noteRefusal(r.to.peer, r.Want)
		pa.lose(f, r, why)
		return
	}
	before := r.answer
	a.Top = min(a.Top, r.Top)
	r.answer = a
	if !a.Detached {
		r.detached = 0
	} else if r.detached == 0 {
		r.detached = pa.now
	}
	switch {
	case r == f.trial:
		// While nothing is being filmed there is nothing to prove it with.
		if f.trouble != "" && f.trouble != Dismissed || f.parent == nil || pa.now-pa.buffer.lastPiece > proofTime {
			pa.adopt(f)
		}
	case r == f.parent && (a.Top != before.Top || a.Behind != before.Behind ||
		a.Detached != before.Detached || !slices.Equal(a.Path, before.Path)):
		pa.feedChanged(f)
	}
}

// adopt makes a granted trial the parent.
func (pa *parentSet) adopt(f *feed) {
	withdraw(&f.parent)
	f.parent, f.trial, f.blamed = f.trial, nil, false
	f.trouble, f.lateness, f.lateSince, f.owed = "", 0, 0, 0
	f.adopted, f.progress = pa.now, pa.now
	if b := f.backup; b != nil && b.to == f.parent.to {
		withdraw(&f.backup)
	} else if b != nil {
		b.Avoid, b.to.stateDue = pa.avoided(f), true
	}
	if pa.rates == (Rates{}) {
		pa.learnRates()
	}
	pa.feedChanged(f)
	pa.notify(Notice{Kind: NewParent, Stream: pa.id, Peer: f.parent.to.peer, Feed: f.index, Reason: f.parent.reason})
}

// feedChanged tells those who depend on a feed that its path has changed.
func (pa *parentSet) feedChanged(f *feed) {
	if !f.toldAttached {
		f.attachedAt = pa.now
	}
	if f.parent != nil {
		f.depth = len(f.parent.answer.Path)
	}
	f.toldAttached, f.toldLag, pa.slots.outdated = f.attached(pa.now), pa.trueLag(f), true
	for _, p := range pa.partners.list {
		for _, c := range p.grants {
			p.stateDue = p.stateDue || c.Feed == f.index && c.verdict != Refused
		}
	}
}

func (pa *parentSet) pathChanged() {
	for i := range pa.feeds {
		pa.feedChanged(&pa.feeds[i])
	}
}

// feedsUs reports whether a peer sends us a substream, or is being asked to.
func (pa *parentSet) feedsUs(peer PeerID) bool {
	for i := range streams.Substreams {
		if f := &pa.feeds[i]; f.parent != nil && f.parent.to.peer == peer || f.trial != nil && f.trial.to.peer == peer {
			return true
		}
	}
	return false
}

// drawsFromOutside reports whether any substream comes from beyond the LAN.
func (pa *parentSet) drawsFromOutside() bool {
	return slices.ContainsFunc(pa.feeds[:streams.Substreams], func(f feed) bool {
		return f.parent == nil || f.parent.to.route != LAN
	})
}
