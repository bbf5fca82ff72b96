package mesh

import (
	"slices"
	"time"
)

// Route is the kind of path to a peer.
type Route uint8

// The routes.
const (
	Direct Route = iota
	Loopback
	LAN
	Relayed
)

// Local reports whether the route does not cross the uplink.
func (r Route) Local() bool { return r == LAN || r == Loopback }

// link is what a node knows of one peer, whatever the stream.
type link struct {
	peer  PeerID
	tag   Tag
	route Route
	// datagrams says that a lost packet holds up no message but its own.
	datagrams bool

	// heard is when the peer last sent anything; until it has, answered is false
	// and heard is when the link was opened. used is when it last had a partner.
	heard, spoke, used Time
	answered           bool
	// solicited is when we last wanted pieces of it.
	solicited Time
	// excused counts the useless pieces that it may send for our own asking: a
	// pull, or a new want, can cross the very piece on a slow link.
	excused int
	transit transit
	// queued is the peer's word that its messages wait at its own uplink.
	queued bool

	// handed counts the bytes of pieces that the driver has yet to take on.
	handed int
	queue  queue
	need   Need
	// favour bounds the bytes that the peer is sent out of turn.
	favour           bucket
	control, strikes bucket
}

func (l *link) hear(now Time, sent Stamp) {
	l.heard, l.answered = now, true
	l.transit.sample(now, sent)
}

// silence is how long the peer, as a parent, may go unheard. On a stream, a lost
// packet holds everything up for about two round trips.
func (l *link) silence() time.Duration {
	if l.datagrams {
		return minSilence
	}
	return max(minSilence, beatEvery+2*l.transit.roundTrip())
}

func (l *link) silent(now Time) bool { return now-l.heard > l.silence() }

// patience is how long to wait for the peer to answer.
func (l *link) patience() time.Duration {
	if !l.answered {
		return 500 * time.Millisecond
	}
	return 2*l.transit.roundTrip() + 100*time.Millisecond
}

// link finds or opens the link to a peer. It is nil for a peer that is banned,
// or one too many.
func (n *Node) link(peer PeerID) *link {
	if l := n.linkOf[peer]; l != nil {
		return l
	}
	if n.Banned(n.now, peer) || peer == n.self || len(n.links) >= maxLinks {
		return nil
	}
	l := &link{peer: peer, tag: peer.Tag(), heard: n.now, used: n.now}
	n.links, n.linkOf[peer] = append(n.links, l), l
	return l
}

// Admits opens the link to a peer that has connected, or reports that it may not.
func (n *Node) Admits(now Time, peer PeerID) bool {
	n.now = now
	return n.link(peer) != nil
}

// SetRoute says how a peer is connected.
func (n *Node) SetRoute(now Time, peer PeerID, route Route) {
	n.now = now
	if l := n.link(peer); l != nil && l.route != route {
		l.route, l.transit = route, transit{}
	}
}

// SetDatagrams says whether a peer's messages take the lane.
func (n *Node) SetDatagrams(peer PeerID, on bool) {
	if l := n.linkOf[peer]; l != nil {
		l.datagrams = on
	}
}

// Transit is what a peer's last State said of our messages: how long all of
// them and the slowest waited on the way, and the round trip.
func (n *Node) Transit(peer PeerID) (standing, peak, roundTrip time.Duration, ok bool) {
	l := n.linkOf[peer]
	if l == nil || l.transit.reported == 0 {
		return 0, 0, 0, false
	}
	standing, peak = l.transit.outQueue()
	return standing, peak, l.transit.roundTrip(), true
}

// Flushed says that a peer's connection has taken all that was sent to it. It
// reports whether pieces were held back meanwhile, so that a Drain is due.
func (n *Node) Flushed(peer PeerID) (held bool) {
	l := n.linkOf[peer]
	if l == nil {
		return false
	}
	held = l.busy() && len(l.queue) > 0
	l.handed = 0
	return held
}

// busy reports whether the connection has enough to go on with. More pieces
// wait in the queue, where they can still be reordered or dropped.
func (l *link) busy() bool { return l.handed >= maxHanded }

// stuck reports whether the peer takes pieces far more slowly than they come.
func (l *link) stuck(now Time) bool {
	return l.busy() && len(l.queue) > 0 && now-l.queue[0].due > 2*overdue
}

// LinkFailed says that a peer could not be reached, or has hung up.
func (n *Node) LinkFailed(now Time, peer PeerID) {
	n.now = now
	if l := n.linkOf[peer]; l != nil {
		n.hangUp(l, Gone)
	}
}

// Expel drops a peer that cheated, and ignores it from then on.
func (n *Node) Expel(now Time, peer PeerID, why Reason) {
	n.now = now
	if len(n.banned) >= maxBanned {
		oldest := peer
		for p, until := range n.banned {
			if oldest == peer || until < n.banned[oldest] {
				oldest = p
			}
		}
		delete(n.banned, oldest)
	}
	n.banned[peer] = now + banFor
	if l := n.linkOf[peer]; l != nil {
		n.hangUp(l, why)
	}
	n.notify(Notice{Kind: Expelled, Peer: peer, Reason: why})
}

// Banned reports whether a peer has been expelled.
func (n *Node) Banned(now Time, peer PeerID) bool { return now < n.banned[peer] }

// entitled reports whether a peer may be sending pieces. One that was asked for
// some may go on for long, when either end has been asleep or stuck.
func (n *Node) entitled(l *link) bool { return n.now-l.solicited < lostAfter }

func (l *link) excuse(pieces int) { l.excused = min(l.excused+pieces, maxQueued) }

// strike counts a piece that the peer should not have sent.
func (n *Node) strike(l *link) {
	if l.excused > 0 {
		l.excused--
	} else if !l.strikes.take(n.now, 1, strikesPerSecond, strikeBurst) {
		n.Expel(n.now, l.peer, Replaying)
	}
}

func (n *Node) hangUp(l *link, why Reason) {
	for _, s := range n.swarms {
		if p := s.partnerOn(l); p != nil {
			s.dropPartner(p, why)
		}
	}
	l.queue = nil
	n.links = slices.DeleteFunc(n.links, func(other *link) bool { return other == l })
	delete(n.linkOf, l.peer)
	n.notify(Notice{Kind: HangUp, Peer: l.peer, Reason: why})
}

func (n *Node) closeLinks() {
	for i := len(n.links) - 1; i >= 0; i-- {
		if l := n.links[i]; n.now-l.used > idleAfter {
			n.hangUp(l, Idle)
		}
	}
}

// send sends a control message at once. It is charged to the upload, but never
// waits for it.
func (n *Node) send(l *link, stream Key, body any) {
	n.Charge(l.route, OnTheWire(SizeOf(body)))
	n.emit(l, stream, body, n.now+stateEvery)
}

func (n *Node) emit(l *link, stream Key, body any, expires Time) {
	l.spoke = n.now
	n.out.Sends = append(n.out.Sends, Send{To: l.peer, Message: Message{stream, StampOf(n.now), body}, Expires: expires})
}

// SizeOf is roughly what a message takes when encoded.
func SizeOf(body any) int {
	switch b := body.(type) {
	case *State:
		return 160
	case *Parity:
		return len(b.Data)
	case Peers:
		return 120 * len(b)
	case interface{ Bytes() []byte }:
		return len(b.Bytes())
	}
	return 30
}
