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
	// slots it has busyHelperStrength, which is above any home's.
	helperStrength, busyHelperStrength Rank = 1, Unbeatable - 1
	// callLife is how long a helper stays after the last member has stopped calling it.
	callLife = 5 * time.Second
	// maxCallsPerPeer bounds the streams that one peer can have a helper join.
	maxCallsPerPeer = 4
	// ownLinks are those that a helper keeps from callers, for its own parents.
	ownLinks = 64
)

// help is a node's part in a swarm as its helper, and its calls for another's help.
// It is a helper exactly while called is not zero.
type help struct {
	*swarm
	// caller is who made it join, and called when anyone last asked it to stay.
	caller PeerID
	called Time
}

// helping reports whether others should treat this node as a helper.
func (s *swarm) helping() bool { return s.help.called != 0 && !s.root }

// helperSlots is how many free slots a helper has on each substream. A few homes
// need none. Beyond that they go with the square root of the audience, since each
// feeds a further level: 5 for 50 viewers, and 9 for 150.
func (sl *slotTable) helperSlots() int {
	const leastAudience = 12
	audience := 0
	for _, p := range sl.partners.list {
		if p.state.Calls == sl.id {
			audience++
		}
	}
	if audience < leastAudience {
		return min(sl.leastSlots, audience/2)
	}
	return int(math.Sqrt(float64(audience) * 0.6))
}

// awayFromRootCost keeps a helper with the root, so that it is of use when homes fail.
func (pk *picker) awayFromRootCost(parent *Profile) time.Duration {
	if pk.helping() && !parent.Root {
		return helperCost
	}
	return 0
}

// transientCost is added to the lag that we offer on a feed which a helper with
// slots sends us outside them. We are about to move further down, and children
// would be dragged along: a crowd that joins at once would build trees twelve deep.
func (f *feed) transientCost() time.Duration {
	if r := f.parent; r != nil && r.onHelperSpare() && r.to.state.Profile.offer(f.index).Weakest != Unbeatable {
		return helperCost
	}
	return 0
}

// MeetHelper tells of a server that would help with a stream. The first is kept
// for as long as it answers.
func (n *Node) MeetHelper(now Time, id streams.ID, peer PeerID) {
	s := n.at(now, id)
	if s == nil || peer == n.self || n.helps > 0 {
		return
	}
	if g := &s.gossip; g.helper == nil || g.avoids(g.helper) {
		g.helper = g.add(peer)
		s.help.call()
	}
}

// calls reports whether we want our helper in the swarm. A root does only
// for children that reach it through a circuit.
func (h *help) calls() bool {
	m := h.gossip.helper
	return m != nil && !h.gossip.avoids(m) && !h.finished && !h.leaving() && !h.hidden &&
		(!h.root || slices.ContainsFunc(h.children.list, func(c *child) bool { return c.partner.route == Relayed }))
}

func (h *help) call() {
	if !h.calls() {
		return
	}
	if p := h.partners.connect(h.gossip.helper.peer); p != nil {
		if p.activeAt = h.now; p.sentAt == 0 {
			h.gossip.greet(h.gossip.helper)
		}
	}
}

// ready is our helper, if it is in the swarm and could send a feed now.
func (h *help) ready(feed int) *member {
	m := h.gossip.helper
	if m == nil || !m.profile.Helper || h.gossip.avoids(m) || h.now-m.seen > 2*stateEvery || m.profile.offer(feed).Room < Spare {
		return nil
	}
	return m
}

// answerCall joins a stream's swarm as its helper, and returns nil if it will not.
func (n *Node) answerCall(from *link, key Key, id streams.ID) *swarm {
	if id == (streams.ID{}) || KeyOf(id) != key || len(n.links.list) > n.links.limit-ownLinks {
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
	s.help.caller, s.help.called, s.slots.outdated = from.peer, n.now, true
	n.notify(Notice{Kind: Called, Stream: id, Peer: from.peer})
	return s
}

// tick ends a helper's part when nobody needs it.
func (h *help) tick() {
	if h.called != 0 && (h.now-h.called > callLife && (h.root || len(h.children.list) == 0) || h.finished && h.end == nil) {
		h.caller, h.called, h.slots.outdated = "", 0, true
		h.notify(Notice{Kind: Uncalled, Stream: h.id})
	}
}
