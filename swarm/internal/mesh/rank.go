package mesh

import (
	"cmp"
	"slices"
)

// rankOf is a child's right to a slot. Our main substream comes first, and a
// child that is leaving, or cannot keep up, has no claim. A root's second copy
// goes to a helper, which then depends on no home.
func (sl *slotTable) rankOf(c *child) int {
	switch {
	case c.partner.state.Leaving:
		return -2
	case !sl.root && !sl.helping() && c.Feed != sl.mainFeed, c.partner.stuck(sl.now):
		return -1
	case sl.takesFirstCopy(c):
		return int(Unbeatable)
	case sl.root && c.partner.state.Profile.Helper:
		return int(Unbeatable) - 1
	}
	return int(sl.claim(c))
}

// claim is a child's strength. A circuit costs a third peer as much as it saves.
// At a root, a child that has yet to catch up counts as the weakest of relays,
// since the whole swarm would wait for it. A root that sheds frames cannot afford
// what a move sends twice, so to it all relays are alike.
func (sl *slotTable) claim(c *child) Rank {
	switch {
	case c.partner.route == Relayed:
		return 0
	case sl.root && sl.shedder.lately() && c.Strength > 0:
		return busyHelperStrength
	case sl.root && c.Joining && (c.backlog > 0 || c.since == sl.now):
		return min(c.Strength, helperStrength)
	}
	return c.Strength
}

// takesFirstCopy reports whether a child is the one to take a root's first copy of
// its substream: the strongest of those that take the most layers, and then the oldest.
func (sl *slotTable) takesFirstCopy(c *child) bool {
	return sl.root && c.Feed != ParityFeed && !slices.ContainsFunc(sl.children.list, func(other *child) bool {
		return other.Feed == c.Feed && other.verdict != Evicted && !other.partner.state.Leaving && !other.partner.stuck(sl.now) &&
			cmp.Or(cmp.Compare(other.Top, c.Top), cmp.Compare(sl.claim(other), sl.claim(c)), cmp.Compare(c.since, other.since)) > 0
	})
}

// outranks reports whether a new child may take the slot of one that is served.
func (sl *slotTable) outranks(c, served *child) bool {
	return sl.rankOf(c) > served.rank || sl.takesFirstCopy(c)
}

// admits decides on a new standing pull.
func (sl *slotTable) admits(c *child) bool {
	p, offer := c.partner, sl.profile.offer(c.Feed)
	if offer.Room == Closed || len(sl.children.list) >= childrenPerLink*sl.links.limit || c.MaxLag != 0 && offer.Lag > c.MaxLag ||
		c.Urgency == Normal && (offer.Top < c.Top || offer.Behind && !c.Joining) ||
		slices.ContainsFunc(sl.children.list, func(other *child) bool {
			return other.partner == p && (other.Feed == c.Feed || c.Urgency == Normal && sl.now-other.since < sl.GrantGap)
		}) {
		return false
	}
	if f := &sl.parents.feeds[c.Feed]; c.Feed != ParityFeed && (f.upstream(p.tag) || f.trial != nil && f.trial.to == p) {
		return false
	}
	switch {
	case offer.Room == Free || sl.weakest[c.Feed] != nil && sl.outranks(c, sl.weakest[c.Feed]):
		return true
	case sl.scheduler.congested() && sl.budget.meters(p.route):
		return false
	case c.Urgency == Normal && !sl.helping():
		return !sl.root && !sl.budget.meters(p.route)
	case sl.load(nil)+sl.costOf(p.link, min(c.Top, offer.Top)) <= sl.room(spareShare):
		return true
	case c.Urgency <= Urgent:
		return false
	}
	least := sl.load(sl.swarm) + sl.costOf(p.link, sl.rates.lowest(c.Top))
	for _, other := range sl.children.list {
		least += sl.costOf(other.partner.link, sl.rates.lowest(other.top))
	}
	return least <= sl.budget.share(spareShare)
}

// makeRoom evicts the weakest child for a stronger one that would not fit beside it.
func (sl *slotTable) makeRoom(c *child) {
	if c.Urgency == Starving || sl.load(nil)+sl.costOf(c.partner.link, c.Top) <= sl.budget.share(overloadShare) {
		return
	}
	for _, other := range slices.Backward(sl.children.list) {
		if other.verdict != Evicted && (!sl.root || other.Feed == c.Feed) && sl.outranks(c, other) {
			sl.children.evict(other)
			return
		}
	}
}
