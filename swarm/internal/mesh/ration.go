package mesh

import "github.com/vantage-p2p/vantage/streams"

// ration sets each child's quality. When the upload does not cover what they
// want, and pieces queue for it, those with the most layers give up one at a time,
// the weakest first, so that quality falls evenly and nobody stalls. They move
// if others have room.
func (s *swarm) ration() {
	limit, short := s.budget.share(overloadShare), s.scheduler.clearAt < s.lastTick
	tops := make([]streams.Layer, len(s.children))
	load := s.load(s)
	for i, c := range s.children {
		tops[i] = min(c.Top, s.topOf(c.Feed))
		if c.verdict != Evicted {
			load += s.costOf(c.partner.link, tops[i])
		}
		if c.rationed {
			limit = s.budget.share(spareShare) // so that quality does not flap
		}
		short = short || c.rationed || c.Urgency == Starving
	}
	if s.scheduler.congested() && s.now-s.scheduler.clearAt > 2*reviewEvery && s.now-s.joined > catchUpLimit/2 {
		// Repairs and moves are taking what the sums leave spare, and for longer
		// than a crowd takes to join.
		limit = s.budget.share(freeShare)
	}
	for short && load > limit {
		i := s.richest(tops)
		if i < 0 {
			break
		}
		l := s.children[i].partner.link
		load -= s.costOf(l, tops[i])
		tops[i], _ = s.rates.below(tops[i])
		load += s.costOf(l, tops[i])
	}
	for i, c := range s.children {
		c.rationed = tops[i] < min(c.Top, s.topOf(c.Feed))
		if c.top != tops[i] {
			c.top, c.partner.stale = tops[i], true
			c.partner.queue.discard(func(p *parcel) bool { return p.child == c && p.layer > c.top })
			s.backfill(c)
		}
	}
}

// richest finds the weakest of the children with the most layers that can give
// one up, or -1. A first copy gives up none, if its root can shed frames instead.
func (s *swarm) richest(tops []streams.Layer) int {
	// One that only asks for a layer gives way to one that has it.
	wealth := func(i int) int {
		if tops[i] > s.children[i].top {
			return 2*int(tops[i]) + 1
		}
		return 2 * int(tops[i])
	}
	best := -1
	for i, c := range s.children {
		_, can := s.rates.below(tops[i])
		if can && c.verdict != Evicted && s.budget.meters(c.partner.route) && (!c.first || !s.sheds()) && (best < 0 || wealth(i) >= wealth(best)) {
			best = i
		}
	}
	return best
}
