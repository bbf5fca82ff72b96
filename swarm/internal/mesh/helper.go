package mesh

import (
	"math"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// A helper is a server that joins a swarm when a member calls it. It is a
// newcomer's first parent, everyone's backup, and the parent of those who can
// reach no other. In a large swarm it also has free slots for the strongest
// relays, which keeps trees shallow. Its other children leave as soon as a home will do.

const (
	// helperCost is added to a helper's lag, outside its free slots, once there is
	// time to look for another parent. It is less than relayCost.
	helperCost = 400 * time.Millisecond
	// helperStrength is above a leaf's and below any relay's, so that a root with
	// one copy to give prefers a home that can pass it on. Once a helper has free
	// slots it has hubStrength, which is above any home's.
	helperStrength, hubStrength Rank = 1, Unbeatable - 1
	// callLife is how long a helper stays after the last member has stopped calling it.
	callLife = 5 * time.Second
	// maxCallsPerPeer bounds the streams that one peer can have a helper join.
	maxCallsPerPeer = 4
	// maxCallers leaves a helper the links that it needs for its own parents.
	maxCallers = maxLinks - 64
)

// help is a node's part in a swarm as its helper. It is zero if it has none.
type help struct {
	// caller is who made it join, and called when anyone last asked it to stay.
	caller PeerID
	called Time
}

// helping reports whether others should treat this node as a helper.
func (s *swarm) helping() bool { return s.help.called != 0 && !s.root }

// helperSlots is how many free slots a helper has on each substream. A few homes
// need none. Beyond that they go with the square root of the audience, since each
// feeds a further level: 5 for 50 viewers, and 9 for 150.
func (s *swarm) helperSlots() int {
	const leastAudience = 12
	audience := 0
	for _, p := range s.partners {
		if p.state.Calls == s.id {
			audience++
		}
	}
	if audience < leastAudience {
		return 0
	}
	return int(math.Sqrt(float64(audience) * 0.6))
}

// homeCost keeps a helper with the root, so that it is of use when homes fail.
func (s *swarm) homeCost(parent *Standing) time.Duration {
	if s.helping() && !parent.Root {
		return helperCost
	}
	return 0
}

// MeetHelper tells of a server that would help with a stream. The first is kept
// for as long as it answers.
func (n *Node) MeetHelper(now Time, id streams.ID, peer PeerID) {
	n.now = now
	s := n.swarmOf(KeyOf(id))
	if s == nil || peer == n.self || n.helps > 0 {
		return
	}
	if g := &s.gossip; g.helper == nil || g.avoids(now, g.helper) {
		g.helper = g.add(peer)
		s.callHelper()
	}
}

// callsHelper reports whether we want our helper in the swarm. A root does only
// for children that reach it through a circuit.
func (s *swarm) callsHelper() bool {
	m := s.gossip.helper
	return m != nil && !s.gossip.avoids(s.now, m) && !s.finished && !s.leaving() && !s.hidden &&
		(!s.root || slices.ContainsFunc(s.children, func(c *child) bool { return c.partner.route == Relayed }))
}

func (s *swarm) callHelper() {
	if !s.callsHelper() {
		return
	}
	if p := s.reach(s.gossip.helper.peer); p != nil {
		if p.engaged = s.now; p.told == 0 {
			s.greet(s.gossip.helper)
		}
	}
}

// readyHelper is our helper, if it is in the swarm and could send a feed now.
func (s *swarm) readyHelper(feed int) *member {
	m := s.gossip.helper
	if m == nil || !m.standing.Helper || s.gossip.avoids(s.now, m) || s.now-m.seen > 2*stateEvery || m.standing.offer(feed).Room < Spare {
		return nil
	}
	return m
}

// answerCall joins a stream's swarm as its helper, and returns nil if it will not.
func (n *Node) answerCall(from *link, key Key, id streams.ID) *swarm {
	if id == (streams.ID{}) || KeyOf(id) != key || len(n.links) > maxCallers {
		return nil
	}
	s := n.swarmOf(key)
	if s != nil && s.help.called != 0 {
		s.help.called = n.now
		return s
	}
	var all, theirs int
	for _, other := range n.swarms {
		if other.help.called != 0 {
			all++
		}
		if other.help.caller == from.peer {
			theirs++
		}
	}
	if all >= n.helps || theirs >= maxCallsPerPeer || s != nil && (s.leaving() || s.finished) {
		return nil
	}
	if s == nil {
		s = n.enter(n.now, id)
	}
	s.help, s.unsettled = help{caller: from.peer, called: n.now}, true
	n.notify(Notice{Kind: Called, Stream: id, Peer: from.peer})
	return s
}

// tendHelp ends a helper's part when nobody needs it.
func (s *swarm) tendHelp() {
	if s.help.called != 0 && (s.now-s.help.called > callLife && (s.root || len(s.children) == 0) || s.finished && s.end == nil) {
		s.help, s.unsettled = help{}, true
		s.notify(Notice{Kind: Uncalled, Stream: s.id})
	}
}

// leansOnHelper reports whether a parent is a helper that has no free slot for us.
func (r *request) leansOnHelper() bool {
	return r.to.state.Standing.Helper && r.answer.Verdict != Granted
}
