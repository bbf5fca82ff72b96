package adapt

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// spell is one stretch of congestion.
type spell struct {
	// seen is when it was last graded as such, and pressed when a queue last stood.
	began, seen, pressed time.Time
	// waiting is since when this node would have dropped, were it alone, or zero.
	waiting time.Time
	// chosen is the mate that has been expected to drop since chosenAt.
	chosen   peer.ID
	chosenAt time.Time
	struck   []peer.ID
	// alone is set once waiting for others has been given up.
	alone bool

	// last is this node's last drop.
	last cut
	// dropped is when this node last gave way, and forgone when it last gave up a backlog.
	dropped, forgone time.Time
	// mildDrops counts its drops for a queue that did it no harm.
	mildDrops int
	// siteDrops is site.drops when it began.
	siteDrops int
}

// cut names a stream, and the top layer that it had before a drop.
type cut struct {
	stream streams.ID
	from   streams.Layer
}

func (r *Receiver) grade(now time.Time) congestion {
	trial := r.climb.watchful && r.flows.has((*flow).triesLink)
	// Only a fresh notice tells whether the site as a whole gets too little.
	trial = trial || r.starting() && r.site.congested() != ""
	joining := r.flows.has(func(f *flow) bool { return f.Joining && f.Share > 0 })
	grade := r.link.grade(r.demand(), trial, joining)
	if grade == none && r.crowdsOut(now) {
		return mild
	}
	if grade != mild {
		return grade
	}
	if now.Before(r.tolerant) {
		r.tolerant = now.Add(holdFor)
		return none
	}
	if joining && r.link.delivered() > r.demand() {
		return none
	}
	return mild
}

// crowdsOut reports whether a queue stands while a lower-ranked stream of this
// node's leaves a rival short. Connections share a full link unevenly, so its own
// may do well meanwhile.
func (r *Receiver) crowdsOut(now time.Time) bool {
	f := r.flows.victim(anyFlow)
	short := func(m *Report) bool { return m.congested && m.delivered < scale(m.demand, shortfall) }
	return f != nil && f.rank > 1 && r.link.standing >= lateAfter && !now.Before(r.tolerant) && r.site.hasRival(short)
}

// pressed reports whether the node sees a queue that it would drop a layer for.
func (r *Receiver) pressed(now time.Time) bool {
	return r.spell != nil && !r.spell.waiting.IsZero() || r.link.standing >= pressedAfter && !now.Before(r.tolerant)
}

// giveWay acts on congestion that the node sees itself.
func (r *Receiver) giveWay(now time.Time, grade congestion) {
	if r.spell == nil {
		r.spell = &spell{began: now, forgone: now.Add(-lateAfter), siteDrops: r.site.drops}
	}
	s := r.spell
	if s.seen, s.pressed = now, now; s.waiting.IsZero() {
		s.waiting = now
	}
	if r.flows.victim(anyFlow) == nil {
		// The queue comes and goes as parents back off, but the deficit stays.
		if r.link.deficit >= joinerLateBy && min(now.Sub(s.began), now.Sub(s.dropped)) >= starvedAfter {
			r.giveUpNewest(now)
		}
		return
	}
	// A stream that has just begun took all layers on a guess, and so goes first.
	turn := turn{notice: r.site.congested(), reason: Newcomer}
	if !r.starting() || turn.notice == "" || grade != severe && r.draining(now) {
		var mine bool
		if turn, mine = r.negotiate(now, grade); !mine {
			return
		}
	}
	switch {
	case r.flows.has((*flow).triesLink):
		r.endTrial(now)
	case grade == mild && r.hasTriedDropping(turn):
		// The queue stands whatever this node takes, and does it no harm.
		r.tolerant = now.Add(holdFor)
		r.climb.owed, r.spell = s.last, nil
		return
	default:
		r.drop(now, grade, turn)
	}
	r.drops++
	r.link.restart()
	s.waiting, s.chosen, s.dropped = time.Time{}, "", now
}

// hasTriedDropping reports whether a harmless queue has outlasted the drops that
// are worth making for it, here or by mates that have since come to bear it.
func (r *Receiver) hasTriedDropping(t turn) bool {
	s := r.spell
	if t.notice == "" || t.reason == StruckOut {
		return s.mildDrops > 0 || r.site.drops > s.siteDrops && !r.link.late
	}
	return s.mildDrops > 1
}

// starting reports whether a stream has just begun with all its layers.
func (r *Receiver) starting() bool {
	return r.flows.has(func(f *flow) bool { return f.fresh && f.Taken == f.Most && f.canDrop() })
}

// drop gives up one layer or, with nobody to share the cut with, as many as the
// link is short of.
func (r *Receiver) drop(now time.Time, grade congestion, t turn) {
	p := slices.Clone(r.flows)
	for i := range p {
		f := &p[i]
		f.Taken = min(f.Taken, max(f.Given, f.lowest()))
		f.limit = f.Taken
	}
	f := p.victim(anyFlow)
	if f == nil {
		return
	}
	// Others' word picks among streams of one rank, and never overrides ranks.
	if named := p.find(t.stream); named != nil && named.canDrop() && named.rank == f.rank {
		f = named
	}
	last := &r.spell.last
	if grade != mild || r.spell.mildDrops == 0 || last.stream != f.ID {
		*last = cut{f.ID, f.Taken}
	}
	if grade == mild {
		r.spell.mildDrops++
	}
	f.Taken, _ = f.below()
	budget := p.total()
	if t.notice == "" {
		if t.reason = LinkFull; r.link.standing < lateAfter {
			t.reason = Unrepaired
		}
	}
	if grade == severe && t.notice == "" || t.reason == Newcomer {
		budget = scale(min(r.link.delivered(), r.demand()), usable)
		if t.reason == Newcomer {
			budget = min(r.site.evenShare(r.link.delivered()), p.total())
		}
		p.shrink(budget, anyFlow)
		r.climb.fill(p, budget)
	}
	r.climb.refuted = 0
	for i := range p {
		switch f := &r.flows[i]; {
		case p[i].Taken == f.Taken:
			continue
		case now.Sub(f.added) < newFor:
			f.undo(now, p[i].Taken)
			r.climb.refuted = r.climb.basis
		default:
			f.forgive()
		}
		r.lower(&r.flows[i], p[i].Taken, t.reason, t.notice)
	}
	r.climb.setBack(now, budget)
	r.turns.dropped, r.turns.full = true, now
}

// forgo gives up the backlog after each drop at the site, so that its effect
// shows, and again whenever a new one has built up in the same spell.
func (r *Receiver) forgo(now time.Time) {
	s := r.spell
	if s == nil || !r.link.late {
		return
	}
	if !s.dropped.After(s.forgone) && !r.site.dropped.After(s.forgone) && (s.dropped.IsZero() || now.Sub(s.forgone) < calmAfter) {
		return
	}
	s.forgone = now
	for _, f := range r.flows {
		if f.Least < f.Most && f.Share > 0 {
			r.out.Forgo = append(r.out.Forgo, f.ID)
		}
	}
}

// tendSpell ends a spell once the queue has gone. If others had a part in it,
// this node's last drop may have been for nothing, and is to be tried again.
func (r *Receiver) tendSpell(now time.Time) {
	s := r.spell
	if r.link.standing >= pressedAfter {
		s.pressed = now
	}
	if r.link.standing < pressedAfter || now.Sub(s.seen) >= calmAfter {
		s.waiting, s.chosen = time.Time{}, ""
	}
	if now.Sub(s.pressed) < calmAfter && now.Sub(s.seen) < mostDeferral {
		return
	}
	if r.site.full.After(s.began) || r.site.dropped.After(s.began) {
		r.climb.owed = s.last
	}
	r.spell = nil
}

// giveUpNewest gives up a stream that has just begun, when no layer is left to
// drop, and restores the others.
func (r *Receiver) giveUpNewest(now time.Time) {
	newest := &r.flows[len(r.flows)-1]
	if len(r.flows) == 1 || newest.Least == newest.Most || newest.Share == 0 || r.spell.began.Sub(newest.began) > newFor {
		return
	}
	r.out.Changes = append(r.out.Changes, Change{Stream: newest.ID, From: newest.Shown, Reason: GivenUp})
	r.Forget(newest.ID)
	r.link.restart()
	r.spell.waiting, r.spell.dropped = time.Time{}, now
	p := slices.Clone(r.flows)
	for i := range p {
		p[i].Taken = max(p[i].Taken, p[i].before)
	}
	r.climb.budget = p.total()
}
