package mesh

import (
	"cmp"
	"crypto/ed25519"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/guard"
)

// Config sets up a [Node].
type Config struct {
	Self PeerID
	Seed uint64
	// Upload is the ceiling on all that the node sends. Negative is none.
	Upload streams.Bitrate
	// Key, if set, signs skips in the streams of which it is the publisher's.
	Key ed25519.PrivateKey
	// Helps is how many swarms the node joins as a helper, when it is called.
	Helps int
	// LeastSlots is how many children a helper keeps on each substream of a small swarm, if that is at most half of it.
	LeastSlots int
	// Links bounds the peers that the node talks to, over all streams. Zero is 512.
	Links int
	// Without turns mechanisms off, so that benchmarks can show their worth.
	Without Mechanism
}

// Mechanism is a set of the mesh's optional parts.
type Mechanism uint8

// The mechanisms.
const (
	Priority Mechanism = 1 << iota // serving children in need first
	Pulls                          // single pulls from partners
	Fallback                       // last-chance pulls from the root
	Failover                       // leaving a parent that fails
)

// Node is one peer's part in any number of swarms, which share its upload. It
// is not safe for concurrent use. After each call, or batch of calls, the
// driver calls [Node.Drain], and later [Node.Tick] at [Node.Deadline].
type Node struct{ core }

// core is the state that all of a node's swarms share.
type core struct {
	self       PeerID
	tag        Tag
	signer     ed25519.PrivateKey
	helps      int
	leastSlots int
	without    Mechanism
	random     *rand.Rand
	ownReach   Reach

	// now is the time of the event in hand. woke is when the process last came
	// back from being suspended.
	now, lastTick, woke Time
	lastWant            uint32
	out                 Output

	swarms    []*swarm
	links     linkSet
	budget    budget
	scheduler scheduler
	downlink  downlink
}

// NewNode returns a node that is in no swarm.
func NewNode(c Config) *Node {
	n := &Node{core{
		self: c.Self, tag: c.Self.Tag(), signer: c.Key, helps: c.Helps, leastSlots: c.LeastSlots, without: c.Without,
		random: rand.New(rand.NewPCG(c.Seed, uint64(c.Self.Tag()))),
	}}
	n.links = linkSet{
		core: &n.core, limit: cmp.Or(c.Links, defaultLinks),
		byPeer: map[PeerID]*link{}, banned: map[PeerID]Time{}, usualRoundTrip: usualRoundTrip,
	}
	n.scheduler, n.downlink = scheduler{core: &n.core, resume: Never}, downlink{core: &n.core}
	n.lastWant = n.random.Uint32()
	n.SetUpload(c.Upload)
	return n
}

func (c *core) uses(m Mechanism) bool { return c.without&m == 0 }

// Receive takes a message, of size bytes, that a peer sent.
func (n *Node) Receive(now Time, from PeerID, m Message, size int) {
	n.now = now
	l := n.links.open(from)
	if l == nil {
		return
	}
	l.heard, l.answered = now, true
	l.transit.sample(now, m.Sent)
	n.downlink.note(now, l, m, size)
	if !l.datagrams {
		n.budget.charge(l.route, Acknowledgements(size))
	}
	if !l.control.take(now, controlCost(m.Body), controlPerSecond, controlBurst) {
		n.Expel(now, from, Flooding)
		return
	}
	s := n.swarmOf(m.Stream)
	st, asks := m.Body.(*State)
	if asks {
		s = cmp.Or(n.answerCall(l, m.Stream, st.Calls), s)
	}
	if s != nil && (!s.hidden || from == s.only) {
		s.receive(l, m, size)
	} else if asks {
		n.links.send(l, m.Stream, Bye{})
	}
}

// controlCost is what a message counts against a peer's allowance. Each advert
// counts, since its addresses are kept for a while.
func controlCost(body any) int {
	switch b := body.(type) {
	case *streams.Piece, *Parity:
		return 0
	case Peers:
		return max(len(b), 1)
	}
	return 1
}

// Tick lets time pass. It costs next to nothing if it is early.
func (n *Node) Tick(now Time) {
	n.now = now
	if now < n.lastTick+tickEvery {
		return
	}
	if pause := now - n.lastTick - tickEvery; pause > beatEvery {
		// This process was suspended, so the silence is not the peers' fault.
		for _, l := range n.links.list {
			l.heard = min(now, l.heard+min(pause, deadAfter))
		}
		if pause > deadAfter {
			n.woke = now
		}
	}
	n.lastTick = now
	n.links.closeIdle()
	n.scheduler.measureWait()
	n.each((*swarm).tick)
}

// Drain passes what the node wants done to act, which must not keep it. It ticks first.
func (n *Node) Drain(now Time, act func(*Output)) {
	n.Tick(now)
	n.each(func(s *swarm) { s.partners.sendStates() })
	n.scheduler.pump()
	act(&n.out)
	n.out.reset()
}

// Never is the deadline of a node with nothing to do.
const Never Time = math.MaxInt64

// Deadline is when the node next needs a [Node.Tick], unless a Drain comes first.
func (n *Node) Deadline() Time {
	if len(n.swarms) == 0 && len(n.links.list) == 0 {
		return Never
	}
	return min(n.lastTick+longestTick, n.scheduler.resume)
}

// each does some work on every swarm. A panic ends only the swarm that it is in.
func (n *Node) each(work func(*swarm)) {
	for _, s := range n.swarms {
		if err := guard.Do(func() { work(s) }); err != nil {
			s.forget()
			n.notify(Notice{Kind: Failed, Stream: s.id, Err: err})
			n.notify(Notice{Kind: Left, Stream: s.id})
		}
	}
}

// Abort leaves a swarm at once, and with no notice. Partners find out as if the node had died.
func (n *Node) Abort(id streams.ID) {
	if s := n.swarmOf(KeyOf(id)); s != nil {
		s.forget()
	}
}

// at sets the clock, and finds a stream's swarm or returns nil.
func (n *Node) at(now Time, id streams.ID) *swarm {
	n.now = now
	return n.swarmOf(KeyOf(id))
}

func (c *core) swarmOf(key Key) *swarm {
	return find(c.swarms, func(s *swarm) bool { return s.key == key })
}

func (c *core) notify(notice Notice) { c.out.Notices = append(c.out.Notices, notice) }

// jitter spreads d over half to one and a half times itself, so that peers who
// saw the same event do not all act at once.
func (c *core) jitter(d Time) Time { return d/2 + Time(c.random.Int64N(int64(d))) }

func remove[T comparable](list []T, gone T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == gone })
}

func (n *Node) enter(now Time, id streams.ID) *swarm {
	n.now = now
	if len(n.swarms) == 0 && len(n.links.list) == 0 {
		n.lastTick = now - tickEvery
	}
	s := n.swarmOf(KeyOf(id))
	if s == nil {
		s = newSwarm(&n.core, id)
		n.swarms = append(n.swarms, s)
	}
	s.leaveBy, s.slots.outdated = 0, true
	return s
}

// find returns the first element that matches, or nil.
func find[T any](list []*T, matches func(*T) bool) *T {
	if at := slices.IndexFunc(list, matches); at >= 0 {
		return list[at]
	}
	return nil
}
