package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// swarm is a node's part in the mesh of one stream. It holds the facts that all
// of its parts go by. Each part embeds it, to read those and to call the others.
type swarm struct {
	*core
	id  streams.ID
	key Key
	Preferences

	descriptor *streams.Descriptor // nil until a partner sends it
	end        *streams.End
	rates      Rates
	// root is set on the node that pieces enter at.
	root bool
	// A hidden root feeds only one peer. A root with a source takes its pieces from a hidden one.
	hidden       bool
	only, source PeerID

	partners partnerSet
	parents  parentSet
	picker   picker
	children childSet
	slots    slotTable
	buffer   buffer
	repair   repairer
	gossip   gossip
	quality  quality
	parity   parityState
	shedder  shedder
	help     help

	nextReview Time
	// endedAt is when the End came, and leaveBy when a leaving node stops serving.
	endedAt, leaveBy Time
	// finished is set once nothing more will be delivered.
	finished bool

	sentBytes, receivedBytes int64
}

func newSwarm(c *core, id streams.ID) *swarm {
	s := &swarm{core: c, id: id, key: KeyOf(id), Preferences: Preferences{Delay: time.Second}, nextReview: c.now + c.jitter(reviewEvery)}
	s.partners.swarm, s.picker.swarm, s.children.swarm, s.repair.swarm = s, s, s, s
	s.quality.swarm, s.parity.swarm, s.shedder.swarm, s.help.swarm = s, s, s, s
	s.parents, s.buffer = parentSet{swarm: s, suppliedAt: c.now}, buffer{swarm: s, joined: c.now}
	s.slots, s.gossip = slotTable{swarm: s, mainFeed: noFeed}, gossip{swarm: s, draw: c.random.Float64()}
	for i := range s.parents.feeds {
		s.parents.feeds[i].index = i
	}
	return s
}

// Preferences is how a viewer wants a stream.
type Preferences struct {
	Top streams.Layer
	// Delay is how long a missing piece is waited for.
	Delay  time.Duration
	Parity ParityMode
	// Follow keeps a parent on the LAN when it drops a layer, which it does to
	// spare the link that both share.
	Follow bool
	// GrantGap is the least time between two standing pulls granted to one partner,
	// unless they are urgent. It is for a transport that must widen a link as its load grows.
	GrantGap time.Duration
}

// Watch joins a stream's swarm, or changes how it is wanted.
func (n *Node) Watch(now Time, id streams.ID, prefs Preferences) {
	s := n.enter(now, id)
	prefs.Delay = min(max(prefs.Delay, tickEvery), MaxDelay)
	if prefs.Top >= streams.Full {
		prefs.Top = topLayer
	}
	changed := prefs.Top != s.Top
	if s.Preferences = prefs; changed && !s.root {
		s.quality.want(prefs.Top)
	}
}

// Publish makes the node a stream's root. A viewer that takes over from a root
// that failed keeps its children.
func (n *Node) Publish(now Time, d *streams.Descriptor) {
	s := n.enter(now, d.ID)
	s.root, s.source, s.buffer.early, s.finished = true, "", nil, false
	s.parents.dropAll()
	s.quality.wanted = topLayer
	s.quality.setTop(topLayer)
	s.setDescriptor(d)
	s.parents.pathChanged()
	s.gossip.announce()
}

// Inject adds a piece, a revised descriptor or the end, at the root.
func (n *Node) Inject(now Time, id streams.ID, e streams.Event) {
	s := n.at(now, id)
	switch {
	case s == nil || !s.root:
	case e.Descriptor != nil:
		s.setDescriptor(e.Descriptor)
	case e.End != nil:
		s.setEnd(e.End)
	case e.Piece != nil:
		s.buffer.inject(e.Piece)
	}
}

// Leave starts to leave a swarm. Children are served until they have moved or
// a short time has passed; a [Left] notice follows.
func (n *Node) Leave(now Time, id streams.ID) {
	s := n.at(now, id)
	if s == nil || s.leaving() {
		return
	}
	if s.leaveBy = now + evictionGrace; s.end != nil {
		s.leaveBy = now + endGrace
	}
	s.slots.outdated = true
	s.partners.updateAll()
}

// ReportNeed says how close the stream's players are to a stall.
func (n *Node) ReportNeed(id streams.ID, need Need) {
	if s := n.swarmOf(KeyOf(id)); s != nil {
		s.quality.need = need
	}
}

func (s *swarm) leaving() bool { return s.leaveBy != 0 }

func (s *swarm) tick() {
	s.help.call()
	s.partners.tick()
	switch {
	case s.source != "":
		s.parents.tickSource()
	case s.root:
		s.shedder.tick()
	case !s.finished:
		s.parents.tick()
		s.quality.tick()
		s.buffer.skipBacklog()
		s.repair.tick()
		s.gossip.explore()
		s.checkFinished()
	}
	s.children.tick()
	s.help.tick()
	if s.now >= s.nextReview {
		s.nextReview = s.now + s.jitter(reviewEvery)
		s.review()
	}
	if s.leaving() && (s.now >= s.leaveBy || len(s.children.list) == 0) {
		s.depart()
	}
}

// review does the slow upkeep.
func (s *swarm) review() {
	s.learnRates()
	s.slots.outdated = true
	if s.buffer.window != nil {
		s.buffer.window.trim(s.now, max(retention, s.Delay+time.Second))
	}
	s.gossip.draw = s.random.Float64()
	s.gossip.spread()
	if !s.root && !s.finished && !s.leaving() {
		s.parents.review()
		s.slots.reviewMainFeed()
	}
	s.gossip.announce()
}

// checkFinished ends a viewer's part once it has all there is, or the rest will not come.
func (s *swarm) checkFinished() {
	done := s.now-max(s.parents.suppliedAt, s.woke) > lostAfter
	if s.end != nil {
		done = done || s.now-max(s.endedAt, s.buffer.lastPiece) > s.Delay+deadAfter || s.buffer.hasAllUpTo(s.end.Final)
	}
	if done {
		s.finished = true
		s.parents.dropAll()
		s.notify(Notice{Kind: Finished, Stream: s.id})
	}
}

func (s *swarm) depart() {
	for len(s.partners.list) > 0 {
		p := s.partners.list[0]
		s.partners.send(p, Bye{})
		s.partners.drop(p, Gone)
	}
	s.forget()
	s.notify(Notice{Kind: Left, Stream: s.id})
}

// forget takes the swarm out of the node. It reads none of the swarm's parts,
// which a panic may have left in any state.
func (s *swarm) forget() {
	s.swarms = remove(slices.Clone(s.swarms), s) // a caller may be ranging over them
	for _, l := range s.links.list {
		l.queue.discard(func(item *outgoing) bool { return item.swarm == s })
	}
}

func (s *swarm) deliver(e streams.Event) {
	s.out.Deliveries = append(s.out.Deliveries, Delivery{Stream: s.id, Event: e})
}

func (s *swarm) receive(l *link, m Message, size int) {
	if st, ok := m.Body.(*State); ok {
		s.partners.receiveState(l, st, m.Sent)
		return
	}
	p := s.partners.on(l)
	if p == nil {
		if _, ok := m.Body.(*streams.Piece); ok && !s.links.entitled(l) {
			s.links.strike(l)
		}
		return
	}
	switch body := m.Body.(type) {
	case *streams.Piece:
		s.receivedBytes += int64(size)
		s.buffer.receivePiece(p, body)
		p.piggyback(s.now)
	case *Parity:
		s.receivedBytes += int64(size)
		s.parity.receive(p, body)
	case *streams.Descriptor:
		s.setDescriptor(body)
	case *streams.End:
		s.setEnd(body)
	case *Skip:
		s.buffer.receiveSkip(body)
	case Peers:
		s.gossip.receive(body)
	case Pull:
		s.children.servePull(p, body)
	case Miss:
		s.repair.receiveMiss(p, body)
	case Bye:
		s.partners.drop(p, Gone)
	}
}

func (s *swarm) setDescriptor(d *streams.Descriptor) {
	if d.ID != s.id || s.descriptor != nil && d.Revision <= s.descriptor.Revision {
		return
	}
	s.descriptor, s.slots.outdated = d, true
	s.deliver(streams.Event{Descriptor: d})
	s.children.sendMetadata()
}

func (s *swarm) setEnd(end *streams.End) {
	if s.end != nil || s.descriptor == nil {
		return
	}
	s.end, s.endedAt = end, s.now
	if s.buffer.window != nil {
		s.buffer.window.extend(s.now, end.Final, 0)
	}
	s.deliver(streams.Event{End: end})
	s.children.sendMetadata()
}
