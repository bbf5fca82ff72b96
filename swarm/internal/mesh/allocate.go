package mesh

import (
	"cmp"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

// allocate shares out the upload anew, and works out what is left to offer.
func (sl *slotTable) allocate() {
	if !sl.outdated {
		return
	}
	sl.outdated = false
	for _, c := range sl.children.list {
		c.rank = sl.rankOf(c)
		c.first = c.verdict != Evicted && sl.takesFirstCopy(c)
	}
	slices.SortStableFunc(sl.children.list, func(a, b *child) int { return cmp.Compare(b.rank, a.rank) })
	a := sl.assign()
	sl.children.limitLayers()
	before := sl.profile
	sl.profile = sl.offers(a)
	for _, p := range sl.partners.list {
		for _, c := range p.grants {
			if c.standsBy() && !sl.children.mayStandBy(c) {
				c.verdict, p.stateDue = Refused, true
			}
		}
	}
	if h := sl.mainFeed; h != noFeed && sl.parents.feeds[h].parent != nil {
		sl.advertiseRoom(before.Offers[h], sl.profile.Offers[h])
	}
}

// advertiseRoom spreads news of the main substream's slots: to our parent, which
// refers those whom it turns away, and to partners that are still waiting.
func (sl *slotTable) advertiseRoom(before, now Offer) {
	if before.Room != now.Room || before.Behind != now.Behind {
		sl.parents.feeds[sl.mainFeed].parent.to.stateDue = true
	}
	if before.Room != Closed || now.Room != Free {
		return
	}
	for _, p := range sl.partners.list {
		p.stateDue = p.stateDue || p.stateAt != 0 && p.state.Profile.Offers[sl.mainFeed].Room == Closed && sl.now-p.stateAt < 2*stateEvery
	}
}

// allocation is how the free slots are taken.
type allocation struct {
	// free is the upload left in them.
	free streams.Bitrate
	// taken counts them by feed.
	taken [Feeds]int
	// each is how many a root or a helper has on each substream.
	each int
	// lent says that a relay has given one to a side substream. The main one can claim it back.
	lent bool
}

// assign gives the free slots to the strongest children, and asks the others to move.
func (sl *slotTable) assign() allocation {
	clear(sl.weakest[:])
	a := allocation{free: sl.room(freeShare) - sl.load(sl.swarm)}
	if sl.root || sl.helping() {
		a.free, a.each = sl.room(spareShare)-sl.load(sl.swarm), sl.perSubstream()
	}
	for _, c := range sl.children.list {
		cost := sl.burstOf(c.partner.link, c.Top)
		switch {
		case c.verdict == Evicted:
		case sl.leaving() && sl.end == nil, sl.budget.rate == 0:
			sl.children.evict(c)
		case c.partner.state.Leaving:
		case sl.hasFree(&a, c.Feed, cost):
			a.free -= cost
			a.taken[c.Feed]++
			a.lent = a.lent || c.Feed != sl.mainFeed && c.Feed != ParityFeed && !sl.root && !sl.helping()
			if sl.weakest[c.Feed] == nil || !sl.root || !c.partner.state.Profile.Helper {
				sl.weakest[c.Feed] = c
			}
			sl.children.setVerdict(c, Granted)
		case !sl.root && sl.weakest[c.Feed] != nil && c.Top > sl.weakest[c.Feed].Top:
			// The relay that took its slot lacks its layers, so it stays on spare upload.
			sl.children.setVerdict(c, Granted)
		default:
			sl.children.setVerdict(c, Crowded)
		}
	}
	return a
}

// perSubstream is how many free slots a root or a helper has on each substream. A
// root's second copy of a keyframe leaves after its first, and so would come
// later than one that a helper with slots passes on.
func (sl *slotTable) perSubstream() int {
	switch {
	case sl.helping():
		return sl.helperSlots()
	case slices.ContainsFunc(sl.children.list, func(c *child) bool { return c.first && c.Strength == busyHelperStrength }):
		return 1
	}
	return rootCopies
}

// hasFree reports whether a free slot is left on a feed. A root keeps one for
// each substream whatever its upload, or the stream could not start.
func (sl *slotTable) hasFree(a *allocation, feed int, cost streams.Bitrate) bool {
	switch {
	case (sl.root || sl.helping()) && (feed == ParityFeed || a.taken[feed] >= a.each):
		return false
	case !sl.root:
		return cost <= a.free || cost == 0
	}
	free := a.free
	for i := range streams.Substreams {
		if a.taken[i] == 0 {
			free -= cost
		}
	}
	return a.taken[feed] == 0 || cost <= free || cost == 0
}

func (sl *slotTable) offers(a allocation) Profile {
	relays := sl.mainFeed != noFeed && sl.strength(sl.mainFeed) > 0
	st := Profile{Root: sl.root, Helper: sl.helping(), Reach: sl.ownReach, MainFeed: max(sl.mainFeed, 0), Relay: relays}
	if sl.budget.rate == 0 || sl.leaving() && sl.end == nil || sl.descriptor == nil {
		return st
	}
	cost := sl.rates.feedCost(sl.quality.top)
	spare := sl.load(nil)+cost <= sl.room(spareShare)
	burst := sl.slotCost(sl.burstTop(sl.quality.top))
	for i := range st.Offers {
		o := Offer{Room: Full, Top: sl.topOf(i), Lag: sl.lagFor(i, len(sl.children.list)+1), Weakest: Unbeatable}
		f := &sl.parents.feeds[i]
		switch {
		case !sl.root && !f.attached(sl.now) && (!sl.finished || sl.end == nil):
			o.Room = Closed
		case sl.scheduler.congested() && a.taken[i] > 0:
		case sl.hasFree(&a, i, burst), i == sl.mainFeed && a.lent:
			o.Room = Free
		case spare:
			o.Room = Spare
		}
		if c := sl.weakest[i]; c != nil && (sl.root || sl.helping() || i == sl.mainFeed) {
			o.Weakest = sl.claim(c)
		}
		o.Behind, o.Lag = f.behind(sl.now), o.Lag+f.transientCost()
		st.Offers[i] = o
	}
	return st
}
