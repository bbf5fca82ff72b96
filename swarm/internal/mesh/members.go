package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// advertLife is how long a member's standing is worth acting on.
	advertLife = 8 * time.Second
	// rebuffWait is how long a member that said no is left alone.
	rebuffWait = 600 * time.Millisecond
	// goneWait keeps stale gossip from sending us back to a peer that is gone.
	goneWait = 10 * time.Second
	// unreachableWait spaces out dials that a pair of routers will fail again.
	unreachableWait = 2 * time.Minute
	// punchWait is how long after a hole would not be punched it is tried again.
	punchWait = 30 * time.Second
	// A peer that let us down is shunned for firstShun, and four times as long
	// each time after, up to lastShun. An honest one seldom does so twice.
	firstShun, lastShun = 4 * time.Second, 5 * time.Minute
	// maxGrudges bounds the memory of those; the oldest are forgotten.
	maxGrudges = 64
)

// member is a peer that is said to be in the swarm.
type member struct {
	peer PeerID
	// standing is as of seen, which is zero if only its name is known.
	standing Standing
	seen     Time
	// route and roundTrip are from the last link to it that was no circuit.
	// Without one, roundTrip is zero.
	route     Route
	roundTrip time.Duration
	// Until unpunched, only a circuit is expected to reach it.
	unpunched Time

	greeted Time
	// Unless it speaks, it is asked for nothing until ignored.
	ignored Time
	// refused holds, by feed, the urgency that it last turned down, and until
	// when that stands.
	refused [Feeds]struct {
		urgency Urgency
		until   Time
	}
}

// usualDepth guesses how deep the swarm is, from the lag that the known relays
// offer. It takes the middle one, so that no liar can sway it. Congestion raises
// it, and so spares the root just when that is needed.
func (g *gossip) usualDepth(roundTrip time.Duration) int {
	const queueing = 25 * time.Millisecond
	hop := roundTrip/2 + queueing
	lags := make([]time.Duration, 0, maxMembers)
	for _, m := range g.members {
		if offer := &m.standing.Offers[m.standing.Home]; m.standing.Relay && offer.Room != Closed && m.ignored <= m.seen {
			lags = append(lags, offer.Lag)
		}
	}
	// A few relays far away are no crowd.
	if len(lags) < maxMembers/4 {
		return 0
	}
	slices.Sort(lags)
	return 1 + int(lags[len(lags)/2]/hop)
}

// walledIn reports whether strangers seem out of reach, as they are from behind
// some routers. Peers that we are linked to, and the root, then come first.
func (g *gossip) walledIn() bool { return g.unanswered >= streams.Substreams }

// grudge is the memory of a peer that let us down.
type grudge struct {
	peer  PeerID
	until Time
	span  time.Duration
}

func (g *gossip) distrusts(now Time, peer PeerID) bool {
	return slices.ContainsFunc(g.grudges, func(grudge grudge) bool { return now < grudge.until && grudge.peer == peer })
}

// avoids reports whether a member is not worth talking to just now.
func (g *gossip) avoids(now Time, m *member) bool { return now < m.ignored || g.distrusts(now, m.peer) }

func (g *gossip) mayAsk(now Time, m *member, w Want) bool {
	r := &m.refused[w.Feed]
	if now < r.until && w.Urgency <= r.urgency {
		return false
	}
	return (now-m.seen < advertLife || m.standing.Root || m.route == LAN) && !g.avoids(now, m)
}

// gossip is a small cache of members.
type gossip struct {
	members []*member
	// root and helper, if known, are also in members. The helper is the one that we call.
	root, helper *member
	grudges      []grudge
	// wistful asks for more gossip at the next review.
	wistful bool
	// nextGreeting and nextSearch space out the looking for members, and
	// searches counts the lookups since the viewer was last content.
	nextGreeting, nextSearch Time
	searches                 int
	// unanswered counts the wants that timed out since every feed last had a parent.
	unanswered int
	// depth is the swarm's usual depth, as of the last gossip.
	depth int
	// rootBusy is until when the root is left alone after it refused a fallback.
	rootBusy Time
	// lot, from 0 to 1, is drawn at each review for turning to the root.
	lot float64
}

func (g *gossip) find(peer PeerID) *member {
	for _, m := range g.members {
		if m.peer == peer {
			return m
		}
	}
	return nil
}

// add finds a member, or makes room for it by forgetting the stalest.
func (g *gossip) add(peer PeerID) *member {
	if m := g.find(peer); m != nil {
		return m
	}
	m := &member{peer: peer}
	if len(g.members) < maxMembers {
		g.members = append(g.members, m)
		return m
	}
	worth := func(m *member) Time {
		switch {
		case m == g.root || m == g.helper:
			return Never
		case m.route == LAN:
			return m.seen + advertLife
		}
		return m.seen
	}
	stalest := slices.MinFunc(g.members, func(a, b *member) int { return int(min(max(worth(a)-worth(b), -1), 1)) })
	g.members[slices.Index(g.members, stalest)] = m
	return m
}

// meet notes what a partner has just said of itself.
func (g *gossip) meet(now Time, p *partner) {
	m := g.add(p.peer)
	m.standing, m.seen, m.ignored = p.state.Standing, now, 0
	if p.route != Relayed {
		if m.route, m.unpunched = p.route, 0; p.transit.reported != 0 {
			m.roundTrip = max(p.transit.roundTrip(), time.Millisecond)
		}
	}
	if m.standing.Root && g.root == nil {
		g.root = m
	}
}

// shun keeps us from turning to a peer again soon. The root and the helper are
// always worth another try, since nobody can stand in for them.
func (g *gossip) shun(now Time, peer PeerID, why Reason) {
	m := g.add(peer)
	switch {
	case m == g.root:
		m.ignored = now + 2*greetEvery
	case m == g.helper && why != Gone && why != Unreachable:
		m.ignored = now + rebuffWait
	case m == g.helper:
		m.ignored = now + goneWait
	case why == Unreachable:
		m.ignored = now + unreachableWait
	case why == Gone || why == Silent:
		m.ignored = now + goneWait
	case !g.distrusts(now, peer):
		span := firstShun
		if why == Dawdling {
			span *= 4
		}
		if at := slices.IndexFunc(g.grudges, func(grudge grudge) bool { return grudge.peer == peer }); at >= 0 {
			span = min(max(span, 4*g.grudges[at].span), lastShun)
			g.grudges = slices.Delete(g.grudges, at, at+1)
		}
		g.grudges = append(g.grudges[max(0, len(g.grudges)+1-maxGrudges):], grudge{peer, now + span, span})
	}
}

func (g *gossip) rebuffed(now Time, peer PeerID, w Want) {
	r := &g.add(peer).refused[w.Feed]
	r.urgency, r.until = w.Urgency, now+rebuffWait
	if w.Urgency == Standby {
		r.until = now + advertLife
	}
}
