package mesh

import (
	"math"
	"slices"
	"time"
)

// A parent's cost is the lag that it would give us, with these adjustments.
const (
	// lanBonus outweighs any lag, so that a stream enters a home once.
	lanBonus = 2 * time.Second
	// relayCost makes a circuit through a third peer the last resort.
	relayCost = 700 * time.Millisecond
	// spareCost and fullCost put free slots first.
	spareCost, fullCost = 150 * time.Millisecond, 400 * time.Millisecond
	// ageCost is per second of an advert's age; costJitter spreads out those who have
	// heard of the same vacancy.
	ageCost, costJitter, joinJitter = 8 * time.Millisecond, 8 * time.Millisecond, 60 * time.Millisecond
)

// picker ranks the known members as parents. It has no state of its own.
type picker struct{ *swarm }

func relayPenalty(r Route) time.Duration {
	if r == Relayed {
		return relayCost
	}
	return 0
}

func (s *swarm) distance(route Route, roundTrip time.Duration) time.Duration {
	if route == LAN {
		return roundTrip/2 - lanBonus
	}
	return roundTrip/2 + relayPenalty(route)
}

// parentCost is what a feed's present parent costs, to compare with others.
func (pk *picker) parentCost(r *request) time.Duration {
	cost := r.answer.Lag + pk.distance(r.to.route, r.to.transit.roundTrip())
	if r.onHelperSpare() {
		cost += helperCost
	}
	return cost + pk.awayFromRootCost(&r.to.state.Profile)
}

// choose picks the cheapest member that should grant a want, if it costs less
// than limit.
func (pk *picker) choose(f *feed, want Want, limit time.Duration) (best *member) {
	for _, m := range pk.gossip.members {
		if !pk.gossip.mayAsk(m, want) || pk.unfit(f, m, want) {
			continue
		}
		if cost, ok := pk.cost(m, want); ok && cost < limit {
			best, limit = m, cost
		}
	}
	if root := pk.gossip.rootMember; (best == nil || pk.outOfReach(best)) && want.Urgency >= Urgent && root != nil &&
		!pk.sparesRoot(want) && pk.mayCallRoot(f) && pk.gossip.mayAsk(root, want) && !pk.unfit(f, root, want) {
		return root
	}
	return best
}

// outOfReach reports whether a dial to a member is likely to fail.
func (pk *picker) outOfReach(m *member) bool {
	l := pk.links.byPeer[m.peer]
	return pk.gossip.dialsFail() && !m.profile.Root && (l == nil || !l.answered)
}

// sparesRoot reports whether a joiner should leave the root's spare upload
// alone, because there are relays and their slots are only slow to appear.
func (pk *picker) sparesRoot(want Want) bool {
	return want.Joining && want.Urgency != Starving && !pk.gossip.dialsFail() && slices.ContainsFunc(pk.gossip.members, func(m *member) bool {
		return m.profile.Relay && m.profile.Offers[m.profile.MainFeed].Top >= want.Top && pk.now-m.seen < advertLife && !pk.gossip.avoids(m)
	})
}

// unfit rules out the present parent, and those who depend on us.
func (pk *picker) unfit(f *feed, m *member, want Want) bool {
	if f.parent != nil && f.parent.to.peer == m.peer || want.Urgency == Standby && m.profile.Root {
		return true
	}
	if f.index == ParityFeed {
		return pk.parents.feedsUs(m.peer)
	}
	if r := pk.parents.feeds[ParityFeed].parent; r != nil && r.to.peer == m.peer && want.Urgency == Normal {
		return true
	}
	return slices.ContainsFunc(pk.children.list, func(c *child) bool { return c.Feed == f.index && c.partner.peer == m.peer })
}

func (pk *picker) cost(m *member, want Want) (time.Duration, bool) {
	offer := m.profile.offer(want.Feed)
	needed := want.Top
	following := pk.Follow && m.route == LAN
	if want.Urgency == Starving || following && want.Joining {
		needed = 0
	} else if want.Urgency != Normal {
		needed = pk.quality.top
	}
	if offer.Room == Closed || offer.Top < needed || offer.Behind && !want.Joining && want.Urgency == Normal {
		return 0, false
	}
	cost := offer.Lag + pk.distance(pk.routeTo(m), pk.roundTripTo(m)) + pk.awayFromRootCost(&m.profile) +
		ageCost*(pk.now-m.seen)/time.Second + Time(pk.random.Int64N(int64(costJitter)))
	pressed := want.Urgency > Normal || pk.parents.feeds[want.Feed].parent == nil
	if pressed {
		cost += pk.connectTime(m)
	} else if pk.parents.feeds[want.Feed].parent.onHelperSpare() && !pk.isMeasured(m.peer) {
		cost += spareCost // or each optimistic guess would put off relieving the helper
	}
	hasSlot := offer.Room == Free || pk.slots.strengthAt(want.Feed, &m.profile) > offer.Weakest && pk.routeTo(m) != Relayed
	switch {
	case m.profile.Helper && m == pk.gossip.helper && (pressed || want.Urgency == Standby):
		cost -= spareCost // it is sure to answer, and to have room
	case m.profile.Helper && !hasSlot:
		cost += helperCost
	case pk.outOfReach(m):
		cost += fullCost
	case want.Joining && pressed:
		// Any slot will do for a start, and the best ones are the first to go.
		cost += Time(pk.random.Int64N(int64(joinJitter)))
	case want.Urgency == Standby && pk.links.byPeer[m.peer] == nil && !pk.parents.carriesMany(want.Feed):
		cost += fullCost
	}
	if !m.profile.isServer() && pk.parents.feedsUs(m.peer) && want.Urgency != Standby {
		cost += sideFeedCost // so that no one peer can cut us off
	}
	if offer.Top < want.Top && !following {
		cost += fullCost * Time(want.Top-offer.Top)
	}
	switch {
	case want.Urgency == Standby:
		return cost, offer.Room >= Spare
	case hasSlot || m.profile.Helper && offer.Room == Spare || pk.helping() && m.profile.Root:
		return cost, true
	case m.profile.Root && pk.sparesRoot(want):
		return 0, false
	case offer.Room == Spare || m.route == LAN:
		return cost + spareCost, want.Urgency >= Urgent || m.route == LAN
	}
	return cost + fullCost, want.Urgency == Starving
}

// mayCallRoot holds a lottery for connecting to the root, whose uplink the
// handshakes of a crowd would fill before it could refuse them. Each level of
// depth makes a swarm several times larger, so the odds fall likewise, and a few
// dozen peers win at any size.
func (pk *picker) mayCallRoot(f *feed) bool {
	const sureDepth, oddsPerLevel = 3, 6
	depth := max(f.depth, pk.gossip.depth)
	return pk.links.byPeer[pk.gossip.rootMember.peer] != nil || pk.helping() || pk.gossip.draw < math.Pow(oddsPerLevel, float64(sureDepth-depth))
}
