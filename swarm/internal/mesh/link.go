package mesh

import (
	"cmp"
	"maps"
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

// linkSet holds a node's links, at most limit and none to a banned peer.
type linkSet struct {
	*core
	limit int
	// list and byPeer hold the same links; the slice keeps runs repeatable.
	list   []*link
	byPeer map[PeerID]*link
	banned map[PeerID]Time
	// usualRoundTrip is the mean over the peers lately heard from.
	usualRoundTrip time.Duration
}

// link is what a node knows of one peer, whatever the stream.
type link struct {
	peer  PeerID
	tag   Tag
	route Route
	// datagrams says that a lost packet holds up no message but its own.
	datagrams bool
	// outage says that they have stopped arriving, so that next to none are being sent.
	outage bool

	// heard is when the peer last sent anything; until it has, answered is false
	// and heard is when the link was opened. used is when it last had a partner.
	heard, sent, used Time
	answered          bool
	// accepted says that the peer opened it.
	accepted bool
	// solicited is when we last wanted pieces of it.
	solicited Time
	// allowedRepeats counts the useless pieces that it may send for our own asking: a
	// pull, or a new want, can cross the very piece on a slow link.
	allowedRepeats int
	transit        transit
	// queued is the peer's report that its messages wait at its own uplink.
	queued bool

	// handed counts the bytes of pieces that the driver has yet to take on.
	handed int
	queue  queue
	need   Need
	// priority bounds the bytes that the peer is sent out of turn.
	priority         bucket
	control, strikes bucket
}

// silenceLimit is how long the peer, as a parent, may go unheard. On a stream, a lost
// packet holds everything up for about two round trips.
func (l *link) silenceLimit() time.Duration {
	if l.datagrams {
		return minSilence
	}
	return max(minSilence, beatEvery+2*l.transit.roundTrip())
}

func (l *link) silent(now Time) bool { return now-l.heard > l.silenceLimit() }

// answerTimeout is how long to wait for the peer to answer.
func (l *link) answerTimeout() time.Duration {
	if !l.answered {
		return 500 * time.Millisecond
	}
	return 2*l.transit.roundTrip() + 100*time.Millisecond
}

// open finds or opens the link to a peer. It is nil for a peer that is banned,
// or one too many.
func (ls *linkSet) open(peer PeerID) *link {
	if l := ls.byPeer[peer]; l != nil {
		return l
	}
	if ls.isBanned(peer) || peer == ls.self || len(ls.list) >= ls.limit {
		return nil
	}
	l := &link{peer: peer, tag: peer.Tag(), heard: ls.now, used: ls.now}
	ls.list, ls.byPeer[peer] = append(ls.list, l), l
	return l
}

// Admits opens the link to a peer that has connected, or reports that it may not.
func (n *Node) Admits(now Time, peer PeerID) bool {
	n.now = now
	known, l := n.links.byPeer[peer], n.links.open(peer)
	if known == nil && l != nil {
		l.accepted = true
	}
	return l != nil
}

// SetRoute says how a peer is connected.
func (n *Node) SetRoute(now Time, peer PeerID, route Route) {
	n.now = now
	if l := n.links.open(peer); l != nil && l.route != route {
		l.route, l.transit = route, transit{}
	}
}

// SetDatagrams says whether a peer's messages take the lane.
func (n *Node) SetDatagrams(peer PeerID, on bool) {
	if l := n.links.byPeer[peer]; l != nil {
		l.datagrams, l.outage = on, false
	}
}

// SetOutage says whether a peer's lane has stopped answering. That shows a second
// sooner than the peer's own silence, and frees its upload for whoever takes over.
func (n *Node) SetOutage(peer PeerID, outage bool) {
	if l := n.links.byPeer[peer]; l != nil {
		l.outage = outage
	}
}

// Datagrams is what [Node.SetDatagrams] last said of a peer that is linked.
func (n *Node) Datagrams(peer PeerID) bool {
	l := n.links.byPeer[peer]
	return l != nil && l.datagrams
}

// Transit is what a peer's last State said of our messages: how long all of
// them and the slowest waited on the way, and the round trip.
func (n *Node) Transit(peer PeerID) (standing, peak, roundTrip time.Duration, ok bool) {
	l := n.links.byPeer[peer]
	if l == nil || l.transit.reported == 0 {
		return 0, 0, 0, false
	}
	standing, peak = l.transit.outQueue()
	return standing, peak, l.transit.roundTrip(), true
}

// Flushed says that a peer's connection has taken all that was sent to it. It
// reports whether pieces were held back meanwhile, so that a Drain is due.
func (n *Node) Flushed(peer PeerID) (held bool) {
	l := n.links.byPeer[peer]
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

// stuck reports whether a child takes pieces far more slowly than they come, or
// has missed a State and so may be dead.
func (l *link) stuck(now Time) bool {
	return l.busy() && len(l.queue) > 0 && now-l.queue[0].due > 2*overdue || now-l.heard > stateEvery+l.answerTimeout()
}

// LinkFailed says that a peer could not be reached, or has hung up.
func (n *Node) LinkFailed(now Time, peer PeerID) {
	n.now = now
	if l := n.links.byPeer[peer]; l != nil {
		n.links.hangUp(l, Gone)
	}
}

// Expel drops a peer that cheated, and ignores it from then on.
func (n *Node) Expel(now Time, peer PeerID, why Reason) {
	n.now = now
	n.links.expel(peer, why)
}

func (ls *linkSet) expel(peer PeerID, why Reason) {
	if len(ls.banned) >= maxBanned {
		oldest := slices.MinFunc(slices.Collect(maps.Keys(ls.banned)), func(a, b PeerID) int { return cmp.Compare(ls.banned[a], ls.banned[b]) })
		delete(ls.banned, oldest)
	}
	ls.banned[peer] = ls.now + banFor
	if l := ls.byPeer[peer]; l != nil {
		ls.hangUp(l, why)
	}
	ls.notify(Notice{Kind: Expelled, Peer: peer, Reason: why})
}

// Banned reports whether a peer has been expelled.
func (n *Node) Banned(now Time, peer PeerID) bool { return now < n.links.banned[peer] }

func (ls *linkSet) isBanned(peer PeerID) bool { return ls.now < ls.banned[peer] }

// entitled reports whether a peer may be sending pieces. One that was asked for
// some may go on for long, when either end has been asleep or stuck.
func (ls *linkSet) entitled(l *link) bool { return ls.now-l.solicited < lostAfter }

func (l *link) allowRepeats(pieces int) { l.allowedRepeats = min(l.allowedRepeats+pieces, maxQueued) }

// strike counts a piece that the peer should not have sent.
func (ls *linkSet) strike(l *link) {
	if l.allowedRepeats > 0 {
		l.allowedRepeats--
	} else if !l.strikes.take(ls.now, 1, strikesPerSecond, strikeBurst) {
		ls.expel(l.peer, Replaying)
	}
}

func (ls *linkSet) hangUp(l *link, why Reason) {
	for _, s := range ls.swarms {
		if p := s.partners.on(l); p != nil {
			s.partners.drop(p, why)
		}
	}
	l.queue = nil
	ls.list = remove(ls.list, l)
	delete(ls.byPeer, l.peer)
	ls.notify(Notice{Kind: HangUp, Peer: l.peer, Reason: why})
}

// closeIdle leaves it to the end that opened a link to close it first. That end
// is the one to use it again, and a hang-up that crossed its request would lose it.
func (ls *linkSet) closeIdle() {
	for i := len(ls.list) - 1; i >= 0; i-- {
		if l := ls.list[i]; ls.now-l.used > idleAfter+stateEvery || ls.now-l.used > idleAfter && !l.accepted {
			ls.hangUp(l, Idle)
		}
	}
}

// send sends a control message at once. It is charged to the upload, but never
// waits for it.
func (ls *linkSet) send(l *link, stream Key, body any) {
	ls.budget.charge(l.route, OnTheWire(SizeOf(body)))
	ls.emit(l, stream, body, ls.now+stateEvery)
}

func (ls *linkSet) emit(l *link, stream Key, body any, expires Time) {
	l.sent = ls.now
	ls.out.Sends = append(ls.out.Sends, Send{To: l.peer, Message: Message{stream, StampOf(ls.now), body}, Expires: expires})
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
