package mesh

import (
	"math/bits"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// A parent's cost is the lag that it would give us, with these adjustments.
const (
	// lanBonus outweighs any lag, so that a stream enters a home once.
	lanBonus = 2 * time.Second
	// relayCost makes a circuit through a third peer the last resort.
	relayCost = 700 * time.Millisecond
	// spareCost and fullCost put free slots first.
	spareCost, fullCost = 150 * time.Millisecond, 400 * time.Millisecond
	// ageCost is per second of an advert's age; blur spreads out those who have
	// heard of the same vacancy.
	ageCost, blur, joinBlur = 8 * time.Millisecond, 8 * time.Millisecond, 60 * time.Millisecond
)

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
func (s *swarm) parentCost(r *request) time.Duration {
	cost := r.answer.Lag + s.distance(r.to.route, r.to.transit.roundTrip())
	if r.leansOnHelper() {
		cost += helperCost
	}
	return cost + s.homeCost(&r.to.state.Standing)
}

// choose picks the cheapest member that should grant a want, if it costs less
// than limit.
func (s *swarm) choose(f *feed, want Want, limit time.Duration) (best *member) {
	for _, m := range s.gossip.members {
		if !s.gossip.mayAsk(s.now, m, want) || s.unfit(f, m, want) {
			continue
		}
		if cost, ok := s.cost(m, want); ok && cost < limit {
			best, limit = m, cost
		}
	}
	if root := s.gossip.root; (best == nil || s.outOfReach(best)) && want.Urgency >= Urgent && root != nil && !s.sparesRoot(want) && s.mayCallRoot(f) &&
		s.gossip.mayAsk(s.now, root, want) && !s.unfit(f, root, want) {
		return root
	}
	return best
}

// outOfReach reports whether a dial to a member is likely to fail.
func (s *swarm) outOfReach(m *member) bool {
	l := s.linkOf[m.peer]
	return s.gossip.walledIn() && !m.standing.Root && (l == nil || !l.answered)
}

// sparesRoot reports whether a joiner should leave the root's spare upload
// alone, because there are relays and their slots are only slow to appear.
func (s *swarm) sparesRoot(want Want) bool {
	return want.Joining && want.Urgency != Starving && !s.gossip.walledIn() && slices.ContainsFunc(s.gossip.members, func(m *member) bool {
		return m.standing.Relay && m.standing.Offers[m.standing.Home].Top >= want.Top && s.now-m.seen < advertLife && !s.gossip.avoids(s.now, m)
	})
}

// unfit rules out the present parent, and those who depend on us.
func (s *swarm) unfit(f *feed, m *member, want Want) bool {
	if f.parent != nil && f.parent.to.peer == m.peer || want.Urgency == Standby && m.standing.Root {
		return true
	}
	if f.index == ParityFeed {
		return s.feedsUs(m.peer)
	}
	if r := s.feeds[ParityFeed].parent; r != nil && r.to.peer == m.peer && want.Urgency == Normal {
		return true
	}
	return slices.ContainsFunc(s.children, func(c *child) bool { return c.Feed == f.index && c.partner.peer == m.peer })
}

func (s *swarm) cost(m *member, want Want) (time.Duration, bool) {
	offer := m.standing.offer(want.Feed)
	needed := want.Top
	following := s.Follow && m.route == LAN
	if want.Urgency == Starving || following && want.Joining {
		needed = 0
	} else if want.Urgency != Normal {
		needed = s.top
	}
	if offer.Room == Closed || offer.Top < needed || offer.Behind && !want.Joining && want.Urgency == Normal {
		return 0, false
	}
	cost := offer.Lag + s.distance(s.routeTo(m), s.roundTripTo(m)) + s.homeCost(&m.standing) +
		ageCost*(s.now-m.seen)/time.Second + Time(s.random.Int64N(int64(blur)))
	pressed := want.Urgency > Normal || s.feeds[want.Feed].parent == nil
	if pressed {
		cost += s.connectTime(m)
	} else if s.feeds[want.Feed].parent.leansOnHelper() && !s.isMeasured(m.peer) {
		cost += spareCost // or each hopeful guess would put off relieving the helper
	}
	seated := offer.Room == Free || s.strengthAt(want.Feed, &m.standing) > offer.Weakest && s.routeTo(m) != Relayed
	switch {
	case m.standing.Helper && m == s.gossip.helper && (pressed || want.Urgency == Standby):
		cost -= spareCost // it is sure to answer, and to have room
	case m.standing.Helper && !seated:
		cost += helperCost
	case s.outOfReach(m):
		cost += fullCost
	case want.Joining && pressed:
		// Any slot will do for a start, and the best ones are the first to go.
		cost += Time(s.random.Int64N(int64(joinBlur)))
	case want.Urgency == Standby && s.linkOf[m.peer] == nil && !s.carriesMany(want.Feed):
		cost += fullCost
	}
	if !m.standing.serves() && s.feedsUs(m.peer) && want.Urgency != Standby {
		cost += awayCost // so that no one peer can cut us off
	}
	if offer.Top < want.Top && !following {
		cost += fullCost * Time(want.Top-offer.Top)
	}
	switch {
	case want.Urgency == Standby:
		return cost, offer.Room >= Spare
	case seated || m.standing.Helper && offer.Room == Spare || s.helping() && m.standing.Root:
		return cost, true
	case m.standing.Root && s.sparesRoot(want):
		return 0, false
	case offer.Room == Spare || m.route == LAN:
		return cost + spareCost, want.Urgency >= Urgent || m.route == LAN
	}
	return cost + fullCost, want.Urgency == Starving
}

// offer is what a member has for a feed. Parity needs every substream.
func (st *Standing) offer(feed int) Offer {
	if feed != ParityFeed {
		return st.Offers[feed]
	}
	all := Offer{Room: Free, Top: topLayer, Weakest: Unbeatable}
	for _, o := range st.Offers {
		all.Room, all.Top, all.Lag, all.Behind = min(all.Room, o.Room), min(all.Top, o.Top), max(all.Lag, o.Lag), all.Behind || o.Behind
	}
	return all
}

// strength is our claim to a slot near the source. A relay passes on one
// substream above all, which gives it many children there and keeps trees
// shallow. More layers come first, because it can serve no group above its own.
// Uploads count by powers of two, and layers as chosen and not as now given, so
// that near equals do not keep trading places.
func (s *swarm) strength(feed int) Rank {
	if feed != s.home || s.fanOut() == 0 {
		return 0
	}
	return Rank(s.Top)*16 + s.fanOut()
}

// fanOut is the bit length of how many children we would feed.
func (s *swarm) fanOut() Rank {
	if s.helping() {
		return 0
	}
	return Rank(min(bits.Len64(uint64(s.room(freeShare)/s.slotCost(topLayer))), 14))
}

// strengthAt is our strength with a certain parent. A root may have only one
// copy to give, which must go to someone who can pass it on at once, even if on
// another substream than their own.
func (s *swarm) strengthAt(feed int, parent *Standing) Rank {
	switch {
	case s.helping() && feed != ParityFeed && s.helperSlots() > 0:
		return hubStrength
	case s.helping() && feed != ParityFeed && parent.Root:
		return helperStrength
	case !parent.Root || feed == ParityFeed || s.fanOut() == 0 || s.behind():
		return s.strength(feed)
	case s.room(freeShare) < streams.Substreams*s.slotCost(topLayer):
		return max(s.strength(feed), helperStrength) // it could not pass them all on
	}
	return max(s.strength(feed), helperStrength+s.fanOut())
}
