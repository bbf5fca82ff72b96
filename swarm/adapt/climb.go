package adapt

import (
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// climb is the state of adding layers.
type climb struct {
	adder
	// budget is what the link is believed to carry for this node.
	budget streams.Bitrate
	// basis is the estimate when the last trial began. refuted is the highest
	// that has led to congestion, or zero.
	basis, refuted streams.Bitrate
	// doubted is when the estimate was last not clearly above refuted.
	doubted time.Time

	// tried is when the last trial began, and why what it will be put down to.
	tried  time.Time
	why    Reason
	length time.Duration
	// watchful is set if no queue stood then, so that any is the trial's doing.
	watchful bool
	// setback is when a layer was last dropped or undone, and failed the latter.
	setback, failed time.Time
	// waited is when parents last lacked a layer on trial, and sounded when a
	// train was last asked for.
	waited, sounded time.Time
	// owed is a drop that may not have helped.
	owed cut
}

func (c *climb) setBack(now time.Time, budget streams.Bitrate) { c.budget, c.setback = budget, now }

// reopen lifts all waits, when what they were based on has changed.
func (c *climb) reopen(p plan) {
	c.setback = time.Time{}
	for i := range p {
		p[i].forgive()
	}
}

// tendClimb concludes a trial, or starts one.
func (r *Receiver) tendClimb(now time.Time) {
	c := &r.climb
	switch {
	case r.link.late || r.link.standing > 0 && !now.Before(r.tolerant):
	case r.flows.has((*flow).onTrial):
		r.concludeTrial(now)
	case r.flows.has(func(f *flow) bool { return f.Taken < f.Most }):
		r.followEstimate(now)
		c.budget = max(c.budget, r.flows.total())
		p := r.open(now, false)
		c.fill(p, c.budget)
		p.reorder(c.budget)
		c.fill(p, c.budget)
		why := Room
		if c.owed != (cut{}) && now.Before(r.tolerant) {
			why = Restored
		}
		if !r.flows.addedToBy(p) {
			r.venture(now)
		} else if p.total() <= r.flows.total() || r.myTurn(now) {
			r.try(now, p, why)
		}
	}
}

// followEstimate raises the budget to what packet trains show.
func (r *Receiver) followEstimate(now time.Time) {
	c := &r.climb
	estimate := r.link.estimate()
	if estimate != 0 && estimate <= scale(c.refuted, clearly) {
		c.doubted = now
	}
	switch {
	case estimate == 0:
		if f := r.flows.best(func(f *flow) bool { return f.Taken < f.Most && f.Share > 0 }, byClaim); f != nil && now.Sub(c.sounded) >= estimateSpan {
			c.sounded, r.out.Sound = now, append(r.out.Sound, f.ID)
		}
	case estimate < c.refuted/2 && now.Sub(r.link.queued) > estimateSpan:
		c.refuted = scale(estimate, clearly) // the link has become another
	case c.refuted > 0 && min(now.Sub(c.doubted), now.Sub(c.setback)) < estimateSpan:
		// A shaper lets short trains through at any speed, so the rise has to last.
	case r.room() > c.budget:
		if c.refuted > 0 {
			c.reopen(r.flows)
		}
		// The rivals see the same room, and each may take its part.
		taken := r.flows.total()
		c.budget, c.refuted = max(c.budget, taken+(r.room()-taken)/streams.Bitrate(1+r.site.rivals())), 0
	}
}

// room is what the estimate leaves for this node. A short train can pass between
// the rivals' packets, and so shows more than they leave.
func (r *Receiver) room() streams.Bitrate {
	return scale(r.link.estimate(), usable) - r.site.rivalDemand()
}

// open copies the plan, with each stream's limit set. A stream that a neighbour
// fetches is limited to what that one has, unless beyond is set.
func (r *Receiver) open(now time.Time, beyond bool) plan {
	p := slices.Clone(r.flows)
	for i := range p {
		switch f := &p[i]; {
		case now.Before(f.heldUntil):
			f.limit = f.Taken
		case f.Follow && len(f.Feeders) == streams.Substreams && !beyond:
			f.limit = min(f.Offered, f.Most)
		default:
			f.limit = f.Most
		}
	}
	return p
}

// venture tries one layer more than the budget has room for. An estimate can be
// too low, and a share of the link too small; only a trial tells. It comes at
// once if the site's rule would have another receiver give way, every T0 if the
// estimate is not far off, and else every T1.
func (r *Receiver) venture(now time.Time) {
	c := &r.climb
	idle := min(now.Sub(c.tried), now.Sub(c.setback))
	for _, f := range r.flows {
		idle = min(idle, now.Sub(f.began))
	}
	shared := r.site.rivals() > 0
	ripe, overdue := idle >= holdFor, idle >= holdFor
	if shared {
		overdue = idle >= 3*holdFor
		ripe = r.turns.ripe(now) || overdue
	}
	p, a, why := r.open(now, overdue), c.adder, Room
	if f := p.find(c.owed.stream); f != nil && min(c.owed.from, f.limit) > f.Taken && (ripe || !shared) {
		f.Taken, why = min(c.owed.from, f.limit), Restored
	} else if f = a.next(p, math.MaxInt64); f != nil {
		f.Taken, _ = f.above()
	} else {
		return
	}
	n, ok := choose(r.site.list(r.self, p.entries(), func(peer.ID, *Report) bool { return true }))
	due := ok && n.receiver != r.self && now.Sub(c.failed) >= addEvery
	near := now.Sub(c.setback) >= addEvery && (r.link.estimate() == 0 && !shared || p.total() <= r.room())
	if !due && !near && !ripe && why != Restored || !r.myTurn(now) {
		return
	}
	c.adder, c.owed = a, cut{}
	if r.try(now, p, why); !due && !near && why != Restored {
		c.length *= 2 // a slight excess is slow to build a queue
	}
}

// addedToBy reports whether another plan has a layer that p lacks.
func (p plan) addedToBy(other plan) bool {
	return other.has(func(f *flow) bool { return f.Taken > p.find(f.ID).Taken })
}

// try takes up a plan, with the layers that it adds on trial.
func (r *Receiver) try(now time.Time, p plan, why Reason) {
	for i := range p {
		if f := &r.flows[i]; p[i].Taken < f.Taken {
			r.lower(f, p[i].Taken, Outranked, "")
			why = Reranked
		} else {
			f.Taken = p[i].Taken
		}
	}
	c := &r.climb
	c.length = trialTime
	c.tried, c.why, c.basis, c.watchful = now, why, r.link.estimate(), r.link.standing < pressedAfter
}

// concludeTrial shows the layers that have held since parents began to send them.
func (r *Receiver) concludeTrial(now time.Time) {
	c := &r.climb
	for i := range r.flows {
		if f := &r.flows[i]; f.onTrial() && f.rateAt(f.Given) < f.rate() {
			if c.waited = now; now.Sub(c.tried) >= addEvery/2 {
				f.Taken, f.heldUntil = max(f.Shown, f.Given), now.Add(trialTime)
			}
		}
	}
	if now.Sub(c.tried) < c.length || now.Sub(c.waited) < c.length {
		return
	}
	for i := range r.flows {
		f := &r.flows[i]
		// What a neighbour has on trial itself may yet go.
		overdue := min(now.Sub(c.tried), now.Sub(f.followed)) >= addEvery
		own := f.followed.Before(c.tried) && r.site.leader(f, func(e entry) bool { return e.trial }) == ""
		if f.onTrial() && (overdue || own) {
			f.added = now
			r.show(f, c.why, "")
		}
	}
}

// endTrial undoes the additions that congested the link.
func (r *Receiver) endTrial(now time.Time) {
	c := &r.climb
	// Only what came while the queue stood is sure. The estimate led to this.
	budget := scale(min(r.link.delivered(), r.demand()), usable)
	for i := range r.flows {
		if f := &r.flows[i]; f.onTrial() {
			f.undo(now, f.Shown)
			f.Taken = f.Shown
		}
	}
	c.refuted, c.failed = max(c.refuted, c.basis), now
	c.setBack(now, budget)
}
