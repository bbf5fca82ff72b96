package mesh

import (
	"cmp"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// advertLife is how long a member's profile is worth acting on.
	advertLife = 8 * time.Second
	// refusalWait is how long a member that said no is left alone.
	refusalWait = 600 * time.Millisecond
	// goneWait keeps stale gossip from sending us back to a peer that is gone.
	goneWait = 10 * time.Second
	// unreachableWait spaces out dials that a pair of routers will fail again.
	unreachableWait = 2 * time.Minute
	// punchWait is how long after a hole would not be punched it is tried again.
	punchWait = 30 * time.Second
	// A peer that let us down is avoided for firstPenalty, and four times as long
	// each time after, up to longestPenalty. An honest one seldom does so twice.
	firstPenalty, longestPenalty = 4 * time.Second, 5 * time.Minute
	// maxPenalties bounds the memory of those; the oldest are forgotten.
	maxPenalties = 64
)

// member is a peer that is said to be in the swarm.
type member struct {
	peer PeerID
	// profile is as of seen, which is zero if only its name is known.
	profile Profile
	seen    Time
	// route and roundTrip are from the last link to it that was no circuit.
	// Without one, roundTrip is zero.
	route     Route
	roundTrip time.Duration
	// Until relayedUntil, only a circuit is expected to reach it.
	relayedUntil Time

	greeted Time
	// Unless it speaks, it is asked for nothing until ignoredUntil.
	ignoredUntil Time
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
		if offer := &m.profile.Offers[m.profile.MainFeed]; m.profile.Relay && offer.Room != Closed && m.ignoredUntil <= m.seen {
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

// dialsFail reports whether strangers seem out of reach, as they are from behind
// some routers. Peers that we are linked to, and the root, then come first.
func (g *gossip) dialsFail() bool { return g.unanswered >= streams.Substreams }

// penalty is the memory of a peer that let us down.
type penalty struct {
	peer  PeerID
	until Time
	span  time.Duration
}

func (g *gossip) penalized(peer PeerID) bool {
	return slices.ContainsFunc(g.penalties, func(p penalty) bool { return g.now < p.until && p.peer == peer })
}

// avoids reports whether a member is not worth talking to just now.
func (g *gossip) avoids(m *member) bool {
	return g.now < m.ignoredUntil || g.penalized(m.peer)
}

func (g *gossip) mayAsk(m *member, w Want) bool {
	r := &m.refused[w.Feed]
	if g.now < r.until && w.Urgency <= r.urgency {
		return false
	}
	return (g.now-m.seen < advertLife || m.profile.Root || m.route == LAN) && !g.avoids(m)
}

// gossip is a cache of at most maxMembers members, which never forgets the root or
// the helper. It is a hint only: a want is decided by the member that is asked.
type gossip struct {
	*swarm
	members []*member
	// rootMember and helper, if known, are also in members. The helper is the one that we call.
	rootMember, helper *member
	penalties          []penalty
	// wantsMore asks for more gossip at the next review.
	wantsMore bool
	// nextGreeting and nextSearch space out the looking for members, and
	// searches counts the lookups since the viewer last had all its parents.
	nextGreeting, nextSearch Time
	searches                 int
	// unanswered counts the wants that timed out since every feed last had a parent.
	unanswered int
	// depth is the swarm's usual depth, as of the last gossip.
	depth int
	// announced is set once this node is listed in the directory.
	announced bool
	// draw, from 0 to 1, is drawn at each review for turning to the root.
	draw float64
}

func (g *gossip) find(peer PeerID) *member {
	return find(g.members, func(m *member) bool { return m.peer == peer })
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
		case m == g.rootMember || m == g.helper:
			return Never
		case m.route == LAN:
			return m.seen + advertLife
		}
		return m.seen
	}
	stalest := slices.MinFunc(g.members, func(a, b *member) int { return cmp.Compare(worth(a), worth(b)) })
	g.members[slices.Index(g.members, stalest)] = m
	return m
}

// meet notes what a partner has just said of itself.
func (g *gossip) meet(p *partner) {
	m := g.add(p.peer)
	m.profile, m.seen, m.ignoredUntil = p.state.Profile, g.now, 0
	if p.route != Relayed {
		if m.route, m.relayedUntil = p.route, 0; p.transit.reported != 0 {
			m.roundTrip = max(p.transit.roundTrip(), time.Millisecond)
		}
	}
	if m.profile.Root && g.rootMember == nil {
		g.rootMember = m
	}
}

// backOff keeps us from turning to a peer again soon. The root and the helper are
// always worth another try, since nobody can stand in for them.
func (g *gossip) backOff(peer PeerID, why Reason) {
	m := g.add(peer)
	switch {
	case m == g.rootMember:
		m.ignoredUntil = g.now + 2*greetEvery
	case m == g.helper && why != Gone && why != Unreachable:
		m.ignoredUntil = g.now + refusalWait
	case m == g.helper:
		m.ignoredUntil = g.now + goneWait
	case why == Unreachable:
		m.ignoredUntil = g.now + unreachableWait
	case why == Gone || why == Silent:
		m.ignoredUntil = g.now + goneWait
	case !g.penalized(peer):
		span := firstPenalty
		if why == Late {
			span *= 4
		}
		if at := slices.IndexFunc(g.penalties, func(p penalty) bool { return p.peer == peer }); at >= 0 {
			span = min(max(span, 4*g.penalties[at].span), longestPenalty)
			g.penalties = slices.Delete(g.penalties, at, at+1)
		}
		g.penalties = append(g.penalties[max(0, len(g.penalties)+1-maxPenalties):], penalty{peer, g.now + span, span})
	}
}

func (g *gossip) noteRefusal(peer PeerID, w Want) {
	r := &g.add(peer).refused[w.Feed]
	r.urgency, r.until = w.Urgency, g.now+refusalWait
	if w.Urgency == Standby {
		r.until = g.now + advertLife
	}
}
