package mesh

import "time"

// Reach says how others can connect to a node.
type Reach uint8

// The kinds of reach.
const (
	ReachUnknown   Reach = iota
	ReachPublic          // by dialling it
	ReachCone            // by punching a hole, from all but a symmetric NAT
	ReachSymmetric       // only by having it dial a public peer
)

// SetReach says how this node can be connected to.
func (n *Node) SetReach(r Reach) { n.ownReach = r }

// Connecting takes so many round trips: with QUIC's handshake, or by a circuit
// and then a punch.
const dialTrips, punchTrips = 2, 12

// routeTo is the route that we have to a member, or expect.
func (pk *picker) routeTo(m *member) Route {
	if l := pk.links.byPeer[m.peer]; l != nil && l.answered {
		return l.route
	}
	ours, theirs := pk.ownReach, m.profile.Reach
	if pk.now < m.relayedUntil || m.roundTrip == 0 && min(ours, theirs) >= ReachCone && max(ours, theirs) == ReachSymmetric {
		return Relayed
	}
	return m.route
}

// roundTripTo is the measured round trip to a member, or else an optimistic guess,
// so that near ones get to be found.
func (pk *picker) roundTripTo(m *member) time.Duration {
	if m.roundTrip != 0 {
		return m.roundTrip
	}
	return pk.links.usualRoundTrip * 3 / 4
}

// connectTime is how long it should take to have a link to a member.
func (pk *picker) connectTime(m *member) time.Duration {
	switch l := pk.links.byPeer[m.peer]; {
	case l != nil && l.answered:
		return 0
	case m.profile.Reach >= ReachCone && !m.route.Local():
		return punchTrips * pk.links.usualRoundTrip
	}
	return dialTrips * pk.links.usualRoundTrip
}

// noteRoundTrip follows how far away this node's peers usually are.
func (ls *linkSet) noteRoundTrip(l *link) {
	if l.route == Direct && l.transit.reported != 0 {
		ls.usualRoundTrip += (max(l.transit.roundTrip(), usualRoundTrip/2) - ls.usualRoundTrip) / 16
	}
}
