package mesh

import (
	"slices"
	"time"
)

const (
	// advertLife is how long a member's standing is worth acting on.
	advertLife = 8 * time.Second
	// rebuffWait is how long a member that said no is left alone.
	rebuffWait = 600 * time.Millisecond
	// goneWait and dawdlerWait keep stale gossip from sending us back to a peer
	// that failed us.
	goneWait, dawdlerWait = 10 * time.Second, time.Minute
)

// member is a peer that is said to be in the swarm.
type member struct {
	peer PeerID
	// standing is as of seen, which is zero if only its name is known.
	standing Standing
	seen     Time
	// route and roundTrip are from the last link to it, if there has been one.
	route     Route
	roundTrip time.Duration

	greeted Time
	// It is asked for nothing until shunned or, unless it speaks, until ignored.
	shunned, ignored Time
	// refused holds, by feed, the urgency that it last turned down, and until
	// when that stands.
	refused [Feeds]struct {
		urgency Urgency
		until   Time
	}
}

func (m *member) mayAsk(now Time, w Want) bool {
	r := &m.refused[w.Feed]
	if now < r.until && w.Urgency <= r.urgency {
		return false
	}
	return now >= max(m.shunned, m.ignored) && (now-m.seen < advertLife || m.standing.Root || m.route == LAN)
}

// gossip is a small cache of members.
type gossip struct {
	members []*member
	// root, if known, is also in members.
	root *member
	// wistful asks for more gossip at the next review.
	wistful bool
	// nextGreeting and nextSearch space out the looking for members, and
	// searches counts the lookups since the viewer was last content.
	nextGreeting, nextSearch Time
	searches                 int
	// probed is when a partner's map was last tested, and rootBusy until when
	// the root is left alone after it refused a fallback.
	probed, rootBusy Time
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
func (g *gossip) add(now Time, peer PeerID) *member {
	if m := g.find(peer); m != nil {
		return m
	}
	m := &member{peer: peer, roundTrip: usualRoundTrip}
	if len(g.members) < maxMembers {
		g.members = append(g.members, m)
		return m
	}
	worth := func(m *member) Time {
		switch {
		case m == g.root:
			return Never
		case m.route == LAN || m.shunned > now+goneWait:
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
	m := g.add(now, p.peer)
	m.standing, m.seen, m.ignored = p.state.Standing, now, 0
	m.route, m.roundTrip = p.route, p.transit.roundTrip()
	if m.standing.Root && g.root == nil {
		g.root = m
	}
}

func (g *gossip) shun(now Time, peer PeerID, why Reason) {
	m := g.add(now, peer)
	if why == Gone || why == Silent {
		// The root is worth trying again, since nobody can stand in for it.
		if m.ignored = now + goneWait; m == g.root {
			m.ignored = now + reviewEvery
		}
	} else {
		m.shunned = now + dawdlerWait
	}
}

func (g *gossip) unanswered(now Time, peer PeerID) { g.shun(now, peer, Silent) }

func (g *gossip) rebuffed(now Time, peer PeerID, w Want) {
	r := &g.add(now, peer).refused[w.Feed]
	r.urgency, r.until = w.Urgency, now+rebuffWait
	if w.Urgency == Standby {
		r.until = now + advertLife
	}
}
