package mesh

import (
	"math"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// swarm is a node's part in the mesh of one stream.
type swarm struct {
	*Node
	id  streams.ID
	key Key
	Taste

	descriptor *streams.Descriptor // nil until a partner sends it
	end        *streams.End
	rates      Rates
	// root is set on the node that pieces enter at, whose rates meter measures.
	root    bool
	meter   meter
	shedder shedder
	// A hidden root feeds only one peer. A root with a source draws on such a one.
	hidden       bool
	only, source PeerID
	help         help
	// keyframe is the size of the larger keyframes of late, in bytes.
	keyframe int

	// window is nil until a viewer has a place to start. While it has none, or
	// is adrift after an outage, it collects pieces in early.
	window *window
	early  []arrival
	quality
	// joined is when the viewer began, or began afresh; lastPiece, when it last
	// got anything new; supplied, when it last had a path to a root.
	joined, lastPiece, supplied Time
	// need is what the local players report, and passedNeed what parents are told.
	need, passedNeed Need
	// short is set while a piece has been missing for longer than a burst takes.
	short bool

	partners []*partner
	feeds    [Feeds]feed
	// children is in order of their right to a slot, as is what they are sent.
	children []*child
	// standing is what we offer. It is out of date while unsettled is set.
	standing  Standing
	unsettled bool
	home      int // the substream to relay, or noHome before it is chosen
	gossip    gossip
	parity    parityState
	// pulls is the budget for serving single pulls.
	pulls bucket

	nextReview Time
	// endedAt is when the End came, and leaveBy when a leaving node stops serving.
	endedAt, leaveBy          Time
	announced, finished, left bool

	sentBytes, receivedBytes int64
	recovered                Recovered
}

// Taste is how a viewer wants a stream.
type Taste struct {
	Top streams.Layer
	// Delay is how long a missing piece is waited for.
	Delay  time.Duration
	Parity ParityMode
	// Follow keeps a parent on the LAN when it drops a layer, which it does to
	// spare the link that both share.
	Follow bool
}

// Watch joins a stream's swarm, or changes how it is wanted.
func (n *Node) Watch(now Time, id streams.ID, taste Taste) {
	s := n.enter(now, id)
	taste.Delay = min(max(taste.Delay, tickEvery), MaxDelay)
	if taste.Top >= streams.Full {
		taste.Top = topLayer
	}
	changed := taste.Top != s.Top
	if s.Taste = taste; changed && !s.root {
		s.want(taste.Top)
	}
}

// Publish makes the node a stream's root. A viewer that takes over from a root
// that failed keeps its children.
func (n *Node) Publish(now Time, d *streams.Descriptor) {
	s := n.enter(now, d.ID)
	s.root, s.source, s.early, s.finished = true, "", nil, false
	s.dropParents()
	s.wanted = topLayer
	s.setTop(topLayer)
	s.describe(d)
	s.pathChanged()
	s.announce()
}

// Inject adds a piece, a revised descriptor or the end, at the root.
func (n *Node) Inject(now Time, id streams.ID, e streams.Event) {
	n.now = now
	s := n.swarmOf(KeyOf(id))
	switch {
	case s == nil || !s.root:
	case e.Descriptor != nil:
		s.describe(e.Descriptor)
	case e.End != nil:
		s.conclude(e.End)
	case e.Piece != nil:
		s.inject(e.Piece)
	}
}

// Leave starts to leave a swarm. Children are served until they have moved or
// a short time has passed; a [Left] notice follows.
func (n *Node) Leave(now Time, id streams.ID) {
	n.now = now
	s := n.swarmOf(KeyOf(id))
	if s == nil || s.leaving() {
		return
	}
	if s.leaveBy = now + evictionGrace; s.end != nil {
		s.leaveBy = now + endGrace
	}
	s.unsettled = true
	s.tellAll()
}

// ReportNeed says how close the stream's players are to a stall.
func (n *Node) ReportNeed(id streams.ID, need Need) {
	if s := n.swarmOf(KeyOf(id)); s != nil {
		s.need = need
	}
}

func (n *Node) enter(now Time, id streams.ID) *swarm {
	n.now = now
	if len(n.swarms) == 0 && len(n.links) == 0 {
		n.lastTick = now - tickEvery
	}
	s := n.swarmOf(KeyOf(id))
	if s == nil {
		s = &swarm{
			Node: n, id: id, key: KeyOf(id), Taste: Taste{Delay: time.Second},
			joined: now, supplied: now, home: noHome, nextReview: now + n.jitter(reviewEvery),
			gossip: gossip{lot: n.random.Float64()},
		}
		for i := range s.feeds {
			s.feeds[i].index = i
		}
		n.swarms = append(n.swarms, s)
	}
	s.leaveBy, s.unsettled = 0, true
	return s
}

func (s *swarm) leaving() bool { return s.leaveBy != 0 }

func (s *swarm) tick() {
	s.callHelper()
	s.tendPartners()
	switch {
	case s.source != "":
		s.tendSource()
	case s.root:
		s.tendShedder()
	case !s.finished:
		s.tendFeeds()
		s.tendQuality()
		s.skipBacklog()
		s.repair()
		s.explore()
		s.checkFinished()
	}
	s.tendChildren()
	s.tendHelp()
	if s.now >= s.nextReview {
		s.nextReview = s.now + s.jitter(reviewEvery)
		s.review()
	}
	if s.leaving() && (s.now >= s.leaveBy || len(s.children) == 0) {
		s.depart()
	}
}

// review does the slow upkeep.
func (s *swarm) review() {
	s.learnRates()
	s.unsettled = true
	if s.window != nil {
		s.window.trim(s.now, max(retention, s.Delay+time.Second))
	}
	s.gossip.lot = s.random.Float64()
	s.spreadGossip()
	if !s.root && !s.finished && !s.leaving() {
		s.reviewFeeds()
		s.reviewHome()
	}
	s.announce()
}

// announce has the members near the root stand in the directory. In a swarm so
// large that its newcomers would swamp those few, a thinning share of the
// deeper relays stands there too.
func (s *swarm) announce() {
	const nearRoot, deep, deepShare, thinning = 2, 4, 1.0 / 6, 3
	stands := s.root && !s.hidden || s.helping() && s.window != nil
	if !stands && s.home != noHome && s.budget.rate > 0 && !s.budget.thin() && s.now-s.joined > 2*reviewEvery {
		f := &s.feeds[s.home]
		lot := float64(s.tag) / math.MaxUint32
		stands = f.attached(s.now) && (f.depth <= nearRoot || f.depth >= deep && lot < deepShare*math.Pow(thinning, float64(deep-f.depth)))
	}
	if stands && !s.announced {
		s.announced = true
		s.notify(Notice{Kind: Announce, Stream: s.id})
	}
}

// checkFinished ends a viewer's part once it has all there is, or has lost hope.
func (s *swarm) checkFinished() {
	done := s.now-max(s.supplied, s.woke) > lostAfter
	if s.end != nil {
		done = done || s.now-max(s.endedAt, s.lastPiece) > s.Delay+deadAfter || s.hasAllUpTo(s.end.Final)
	}
	if done {
		s.finished = true
		s.dropParents()
		s.notify(Notice{Kind: Finished, Stream: s.id})
	}
}

func (s *swarm) hasAllUpTo(final streams.Cursor) bool {
	if s.window == nil {
		return final == streams.Cursor{}
	}
	for l := range s.top + 1 {
		if s.window.layers[l].next < final[l] {
			return false
		}
	}
	return true
}

func (s *swarm) depart() {
	for len(s.partners) > 0 {
		p := s.partners[0]
		s.send(p.link, s.key, Bye{})
		s.dropPartner(p, Gone)
	}
	s.left = true
	s.notify(Notice{Kind: Left, Stream: s.id})
}

func (s *swarm) deliver(e streams.Event) {
	s.out.Deliveries = append(s.out.Deliveries, Delivery{Stream: s.id, Event: e})
}
