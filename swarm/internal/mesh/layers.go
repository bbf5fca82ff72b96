package mesh

import "github.com/vantage-p2p/vantage/streams"

// limitLayers sets each child's quality. When the upload does not cover what they
// want, and pieces queue for it, those with the most layers give up one at a time,
// the weakest first, so that quality falls evenly and nobody stalls.
func (cs *childSet) limitLayers() {
	limit, short := cs.budget.share(overloadShare), cs.scheduler.clearAt < cs.lastTick
	tops := make([]streams.Layer, len(cs.list))
	load := cs.slots.load(cs.swarm)
	for i, c := range cs.list {
		tops[i] = min(c.Top, cs.slots.topOf(c.Feed))
		if c.verdict != Evicted {
			load += cs.slots.costOf(c.partner.link, tops[i])
		}
		if c.limited {
			limit = cs.budget.share(spareShare) // so that quality does not flap
		}
		short = short || c.limited || c.Urgency == Starving
	}
	if cs.scheduler.congested() && cs.now-cs.scheduler.clearAt > 2*reviewEvery && cs.now-cs.buffer.joined > catchUpLimit/2 {
		// Repairs and moves are taking what the sums leave spare, and for longer
		// than a crowd takes to join.
		limit = cs.budget.share(freeShare)
	}
	for short && load > limit {
		i := cs.nextToLower(tops)
		if i < 0 {
			break
		}
		l := cs.list[i].partner.link
		load -= cs.slots.costOf(l, tops[i])
		tops[i], _ = cs.rates.below(tops[i])
		load += cs.slots.costOf(l, tops[i])
	}
	for i, c := range cs.list {
		c.limited = tops[i] < min(c.Top, cs.slots.topOf(c.Feed))
		if c.top != tops[i] {
			c.top, c.partner.stateDue = tops[i], true
			c.partner.queue.discard(func(p *outgoing) bool { return p.child == c && p.layer > c.top })
			cs.backfill(c)
		}
	}
}

// nextToLower finds the weakest of the children with the most layers that can give
// one up, or -1. A first copy gives up none, if its root can shed frames instead.
func (cs *childSet) nextToLower(tops []streams.Layer) int {
	// One that only asks for a layer gives way to one that has it.
	claim := func(i int) int {
		if tops[i] > cs.list[i].top {
			return 2*int(tops[i]) + 1
		}
		return 2 * int(tops[i])
	}
	best := -1
	for i, c := range cs.list {
		_, can := cs.rates.below(tops[i])
		if can && c.verdict != Evicted && cs.budget.meters(c.partner.route) && (!c.first || !cs.shedder.enabled()) && (best < 0 || claim(i) >= claim(best)) {
			best = i
		}
	}
	return best
}
