package mesh

import (
	"cmp"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// awayCost is added to our lag on substreams other than the home one, to
	// steer children to relays that have made it theirs.
	awayCost = 70 * time.Millisecond
	// usualPiece is what a child is taken to wait behind, for each other child.
	usualPiece = 4300
	// keyframeTime is how long a relay with no free slot may take to pass a keyframe on.
	keyframeTime = 320 * time.Millisecond
)

// load is the upload promised to children, but for those of one swarm.
func (n *Node) load(except *swarm) (sum streams.Bitrate) {
	for _, s := range n.swarms {
		for _, c := range s.children {
			if s != except && c.verdict != Evicted {
				sum += s.costOf(c.partner.link, c.top)
			}
		}
	}
	return sum
}

func (s *swarm) costOf(l *link, top streams.Layer) streams.Bitrate {
	if !s.budget.meters(l.route) {
		return 0
	}
	return s.rates.feedCost(top)
}

// burstOf is a child's cost in free slots. Every quality with a picture has the
// same keyframes, and it is their bursts that set the delay.
func (s *swarm) burstOf(l *link, top streams.Layer) streams.Bitrate {
	if !s.budget.meters(l.route) {
		return 0
	}
	return s.slotCost(s.burstTop(top))
}

// slotCost is what a child of a quality takes of the free share: its rate, or
// more if its part of each keyframe needs more to be on time.
func (s *swarm) slotCost(top streams.Layer) streams.Bitrate {
	cost := s.rates.feedCost(top)
	if top == topLayer {
		cost = max(cost, streams.RateOf(s.keyframe/streams.Substreams, keyframeTime)*freeShare/100)
	}
	return cost
}

// room is a share of the budget, as far as it is offered to children.
func (s *swarm) room(percent int) streams.Bitrate {
	if s.budget.thin() && !s.root {
		return 0
	}
	return s.budget.share(percent)
}

// burstTop is the quality that a child counts as. A node that is short of
// layers itself is in a swarm that has no upload to spend on low delay.
func (s *swarm) burstTop(top streams.Layer) streams.Layer {
	if top < streams.Keyframes || s.top < s.Top && !s.root {
		return min(top, s.top)
	}
	return topLayer
}

// topOf is the highest layer that we can pass on in a feed.
func (s *swarm) topOf(feed int) streams.Layer {
	if r := s.feeds[feed].parent; r != nil && feed != ParityFeed {
		return min(s.top, r.answer.Top)
	}
	return s.top
}

// lagFor estimates when a piece of a feed leaves us for one of so many children.
func (s *swarm) lagFor(feed, children int) time.Duration {
	var lag time.Duration
	if s.budget.rate > 0 {
		lag = s.budget.rate.TimeFor(usualPiece * children)
	}
	congestion := max(0, s.scheduler.wait-leeway/2)
	switch {
	case s.root:
		return lag/streams.Substreams + congestion
	case s.helping():
		lag /= streams.Substreams
	case feed != s.home:
		lag += awayCost
	}
	return lag + congestion + s.trueLag(&s.feeds[feed])
}

// rankOf is a child's right to a slot. Our home substream comes first, and a
// child that is leaving, or cannot keep up, has no claim. A root's second copy
// goes to a helper, which then depends on no home.
func (s *swarm) rankOf(c *child) int {
	switch {
	case c.partner.state.Leaving:
		return -2
	case !s.root && !s.helping() && c.Feed != s.home, c.partner.stuck(s.now):
		return -1
	case s.covers(c):
		return int(Unbeatable)
	case s.root && c.partner.state.Standing.Helper:
		return int(Unbeatable) - 1
	}
	return int(c.claim())
}

// claim is a child's strength. A circuit costs a third peer as much as it saves.
func (c *child) claim() Rank {
	if c.partner.route == Relayed {
		return 0
	}
	return c.Strength
}

// covers reports whether a child is the one to take a root's first copy of its
// substream: the strongest of those that take the most layers.
func (s *swarm) covers(c *child) bool {
	return s.root && c.Feed != ParityFeed && !slices.ContainsFunc(s.children, func(other *child) bool {
		return other.Feed == c.Feed && other.verdict != Evicted && !other.partner.state.Leaving && !other.partner.stuck(s.now) &&
			cmp.Or(cmp.Compare(other.Top, c.Top), cmp.Compare(other.claim(), c.claim()), cmp.Compare(c.since, other.since)) > 0
	})
}

// admits decides on a new standing pull.
func (s *swarm) admits(c *child) bool {
	p, offer := c.partner, s.standing.offer(c.Feed)
	if offer.Room == Closed || len(s.children) >= maxChildren || c.MaxLag != 0 && offer.Lag > c.MaxLag ||
		c.Urgency == Normal && (offer.Top < c.Top || offer.Behind && !c.Joining) ||
		slices.ContainsFunc(s.children, func(other *child) bool { return other.partner == p && other.Feed == c.Feed }) {
		return false
	}
	if f := &s.feeds[c.Feed]; c.Feed != ParityFeed && (f.upstream(p.tag) || f.trial != nil && f.trial.to == p) {
		return false
	}
	switch {
	case offer.Room == Free || (c.claim() > offer.Weakest || s.covers(c)) && !s.wouldHoldUp(c) || s.takesHelper(c):
		return true
	case s.scheduler.congested() && s.budget.meters(p.route):
		return false
	case c.Urgency == Normal && !s.helping():
		return !s.root && !s.budget.meters(p.route)
	case s.load(nil)+s.costOf(p.link, min(c.Top, offer.Top)) <= s.room(spareShare):
		return true
	case c.Urgency <= Urgent:
		return false
	}
	least := s.load(s) + s.costOf(p.link, s.rates.lowest(c.Top))
	for _, other := range s.children {
		least += s.costOf(other.partner.link, s.rates.lowest(other.top))
	}
	return least <= s.budget.share(spareShare)
}

// wouldHoldUp reports whether a child that has yet to catch up would take a
// root's only copy, and leave the whole swarm waiting for it.
func (s *swarm) wouldHoldUp(c *child) bool {
	copies := 0
	for _, other := range s.children {
		if other.Feed == c.Feed && other.verdict == Granted && other.Top >= c.Top && other.Strength > 0 {
			copies++
		}
	}
	return s.root && c.Joining && copies == 1
}

// takesHelper reports whether a root has a second copy for a helper, if need be another child's.
func (s *swarm) takesHelper(c *child) bool {
	return s.root && c.partner.state.Standing.Helper && slices.ContainsFunc(s.children, func(other *child) bool {
		return other.Feed == c.Feed && other.verdict == Granted && !other.first && !other.partner.state.Standing.Helper
	})
}

// makeRoom evicts the weakest child for a stronger one that would not fit beside it.
func (s *swarm) makeRoom(c *child) {
	if c.Urgency == Starving || s.load(nil)+s.costOf(c.partner.link, c.Top) <= s.budget.share(overloadShare) {
		return
	}
	for _, other := range slices.Backward(s.children) {
		if other.verdict != Evicted && (!s.root || other.Feed == c.Feed) && (other.rank < s.rankOf(c) || s.covers(c)) {
			s.evict(other)
			return
		}
	}
}

// settle shares out the upload anew, and works out what is left to offer.
func (s *swarm) settle() {
	if !s.unsettled {
		return
	}
	s.unsettled = false
	for _, c := range s.children {
		c.rank = s.rankOf(c)
		c.first = c.verdict != Evicted && s.covers(c)
	}
	slices.SortStableFunc(s.children, func(a, b *child) int { return cmp.Compare(b.rank, a.rank) })
	seats := s.seat()
	s.ration()
	before := s.standing
	s.standing = s.offers(seats)
	for _, p := range s.partners {
		for _, c := range p.grants {
			if c.standsBy() && !s.mayStandBy(c) {
				c.verdict, p.stale = Refused, true
			}
		}
	}
	if h := s.home; h != noHome && s.feeds[h].parent != nil {
		s.tellOfRoom(before.Offers[h], s.standing.Offers[h])
	}
}

// tellOfRoom spreads news of the home substream's slots: to our parent, which
// refers those whom it turns away, and to partners that are still waiting.
func (s *swarm) tellOfRoom(before, now Offer) {
	if before.Room != now.Room || before.Behind != now.Behind {
		s.feeds[s.home].parent.to.stale = true
	}
	if before.Room != Closed || now.Room != Free {
		return
	}
	for _, p := range s.partners {
		p.stale = p.stale || p.stateAt != 0 && p.state.Standing.Offers[s.home].Room == Closed && s.now-p.stateAt < 2*stateEvery
	}
}

// seating is how the free slots are taken.
type seating struct {
	// free is the upload left in them.
	free streams.Bitrate
	// taken counts them by feed, and weakest is the last child to get one.
	taken   [Feeds]int
	weakest [Feeds]*child
	// each is how many a root or a helper has on each substream.
	each int
}

// seat gives the free slots to the strongest children, and asks the others to move.
func (s *swarm) seat() seating {
	seats := seating{free: s.room(freeShare) - s.load(s)}
	if s.root || s.helping() {
		seats.free, seats.each = s.room(spareShare)-s.load(s), s.slotsEach()
	}
	for _, c := range s.children {
		cost := s.burstOf(c.partner.link, c.Top)
		switch {
		case c.verdict == Evicted:
		case s.leaving() && s.end == nil:
			s.evict(c)
		case c.partner.state.Leaving:
		case s.hasSeat(&seats, c.Feed, cost):
			seats.free -= cost
			seats.taken[c.Feed]++
			if seats.weakest[c.Feed] == nil || !s.root || !c.partner.state.Standing.Helper {
				seats.weakest[c.Feed] = c
			}
			s.judge(c, Granted)
		case !s.root && seats.weakest[c.Feed] != nil && c.Top > seats.weakest[c.Feed].Top:
			// The relay that took its slot lacks its layers, so it stays on spare upload.
			s.judge(c, Granted)
		default:
			s.judge(c, Crowded)
		}
	}
	return seats
}

// slotsEach is how many free slots a root or a helper has on each substream. A
// root's second copy of a keyframe leaves after its first, and so would come
// later than one that a helper with slots passes on.
func (s *swarm) slotsEach() int {
	switch {
	case s.helping():
		return s.helperSlots()
	case slices.ContainsFunc(s.children, func(c *child) bool { return c.first && c.Strength == hubStrength }):
		return 1
	}
	return rootCopies
}

// hasSeat reports whether a free slot is left on a feed. A root keeps one for
// each substream whatever its upload, or the stream could not start.
func (s *swarm) hasSeat(seats *seating, feed int, cost streams.Bitrate) bool {
	switch {
	case (s.root || s.helping()) && (feed == ParityFeed || seats.taken[feed] >= seats.each):
		return false
	case !s.root:
		return cost <= seats.free || cost == 0
	}
	free := seats.free
	for i := range streams.Substreams {
		if seats.taken[i] == 0 {
			free -= cost
		}
	}
	return seats.taken[feed] == 0 || cost <= free || cost == 0
}

func (s *swarm) judge(c *child, v Verdict) {
	if c.verdict != v {
		c.verdict, c.partner.stale = v, true
		if v != Granted {
			s.sendGossip(c.partner)
		}
	}
}

func (s *swarm) evict(c *child) {
	c.until = s.now + evictionGrace
	s.judge(c, Evicted)
}

func (s *swarm) offers(seats seating) Standing {
	st := Standing{Root: s.root, Helper: s.helping(), Reach: s.ownReach, Home: max(s.home, 0), Relay: s.home != noHome && s.strength(s.home) > 0}
	if s.budget.rate == 0 || s.leaving() && s.end == nil || s.descriptor == nil {
		return st
	}
	cost := s.rates.feedCost(s.top)
	spare := s.load(nil)+cost <= s.room(spareShare)
	burst := s.slotCost(s.burstTop(s.top))
	for i := range st.Offers {
		o := Offer{Room: Full, Top: s.topOf(i), Lag: s.lagFor(i, len(s.children)+1), Weakest: Unbeatable}
		f := &s.feeds[i]
		switch {
		case !s.root && !f.attached(s.now) && (!s.finished || s.end == nil):
			o.Room = Closed
		case s.scheduler.congested() && seats.taken[i] > 0:
		case s.hasSeat(&seats, i, burst), i == s.home && !s.helping() && s.seatsAway(&seats):
			o.Room = Free
		case spare:
			o.Room = Spare
		}
		if c := seats.weakest[i]; c != nil && (s.root || s.helping() || i == s.home) {
			o.Weakest = c.claim()
		}
		o.Behind = f.behind(s.now)
		st.Offers[i] = o
	}
	return st
}

// seatsAway reports whether a free slot is lent to another substream than the
// home one, whose children can claim it back.
func (s *swarm) seatsAway(seats *seating) bool {
	for i, taken := range seats.taken {
		if taken > 0 && i != s.home && i != ParityFeed && !s.root {
			return true
		}
	}
	return false
}
