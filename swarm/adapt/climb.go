package adapt

import (
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// ventureOdds spreads over some steps the ventures that are due together.
const ventureOdds = 4

// climb is the state of adding layers.
type climb struct {
	adder
	// budget is what the link is believed to carry for this node.
	budget streams.Bitrate
	// basis is the estimate when the last trial began. refuted is the highest
	// that has led to congestion, or zero.
	basis, refuted streams.Bitrate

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
	// blocked is since when the site has been too busy for a venture, or zero.
	blocked time.Time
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
		if !r.try(now, p, why) {
			r.venture(now)
		}
	}
}

// followEstimate raises the budget to what packet trains show.
func (r *Receiver) followEstimate(now time.Time) {
	c := &r.climb
	switch estimate := r.link.estimate(); {
	case estimate == 0:
		if f := r.flows.best(func(f *flow) bool { return f.Taken < f.Most && f.Share > 0 }, byClaim); f != nil && now.Sub(c.sounded) >= estimateSpan {
			c.sounded, r.out.Sound = now, append(r.out.Sound, f.ID)
		}
	case estimate < c.refuted/2 && now.Sub(r.link.queued) > estimateSpan:
		c.refuted = scale(estimate, clearly) // the link has become another
	case estimate > scale(c.refuted, clearly) && scale(estimate, usable) > c.budget:
		if c.refuted > 0 {
			c.reopen(r.flows)
		}
		c.budget, c.refuted = scale(estimate, usable), 0
	}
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
	// One receiver tries at a time, and those whose clocks agree not all at once.
	if r.site.busy() {
		if c.blocked.IsZero() {
			c.blocked = now
		}
		if now.Sub(c.blocked) < mostDeferral {
			return
		}
	} else {
		c.blocked = time.Time{}
	}
	if c.random.IntN(ventureOdds) != 0 {
		return
	}
	p := r.open(now, idle >= holdFor)
	owed := c.owed
	c.owed = cut{}
	if f := p.find(owed.stream); f != nil && min(owed.from, f.limit) > f.Taken {
		f.Taken = min(owed.from, f.limit)
		r.try(now, p, Restored)
		return
	}
	a := c.adder
	f := a.next(p, math.MaxInt64)
	if f == nil {
		return
	}
	f.Taken, _ = f.above()
	n, ok := choose(r.site.list(r.self, p.entries(), func(peer.ID, *Report) bool { return true }))
	due := ok && n.receiver != r.self && now.Sub(c.failed) >= addEvery
	estimate := r.link.estimate()
	near := now.Sub(c.setback) >= addEvery && (estimate == 0 || p.total() <= scale(estimate, usable))
	if due || near || idle >= holdFor {
		c.adder = a
		if r.try(now, p, Room); !due && !near {
			c.length *= 2 // a slight excess is slow to build a queue
		}
	}
}

// try takes up a plan, with the layers that it adds on trial. It reports false,
// and does nothing, if it adds none.
func (r *Receiver) try(now time.Time, p plan, why Reason) bool {
	if !p.has(func(f *flow) bool { return f.Taken > r.flows.find(f.ID).Taken }) {
		return false
	}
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
	return true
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
		if f.onTrial() && (now.Sub(c.tried) >= addEvery || r.site.leader(f, func(e entry) bool { return e.trial }) == "") {
			f.added = now
			r.show(f, c.why, "")
		}
	}
}

// endTrial undoes the additions that congested the link.
func (r *Receiver) endTrial(now time.Time) {
	c := &r.climb
	budget := scale(min(max(r.link.delivered(), r.link.estimate()), r.demand()), usable)
	for i := range r.flows {
		if f := &r.flows[i]; f.onTrial() {
			f.undo(now, f.Shown)
			f.Taken = f.Shown
		}
	}
	c.refuted, c.failed = max(c.refuted, c.basis), now
	c.setBack(now, budget)
}
