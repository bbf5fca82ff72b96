//go:build bench

package mesh

import (
	"container/heap"
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// The setting of Fukami and Fujita: one fixed tree, in which each peer can
// upload three to five streams and holds one spare. Each peer runs the node's
// own scheduler and playback buffer. A lost chunk is asked for again when the
// next shows the gap and, of parents that use their spare upload, so is one
// that is as overdue as the node allows. In a harsher variant links deliver in order, so that a
// chunk that is held up also delays those behind it.
const (
	chunkTime  = 200 * time.Millisecond
	chunkBytes = 50_000
	theta      = 5 * chunkTime
	chunks     = int(5 * time.Minute / chunkTime)
	oneWay     = 25 * time.Millisecond
	// takeover is how long the children of a peer that dies go without.
	takeover = 400 * time.Millisecond
)

type policy string

const (
	streamRate policy = "each child at the stream's rate"
	firstCome  policy = "first come, first served"
	bySlack    policy = "by slack (Vantage)"
)

type treePeer struct {
	*swarm
	node   *Node
	buffer *playback.Buffer
	// up is this peer as its parent's child.
	up       *child
	parent   *treePeer
	children map[PeerID]*treePeer
	// got counts the chunks that it has in order, the last of them since gotAt.
	has [chunks]bool
	got int
	// known counts those that it knows to exist.
	known int
	// cutUntil is when its link works again.
	gotAt, wakeAt, cutUntil Time
}

type call struct {
	at Time
	do func()
}

type calls []call

func (c calls) Len() int           { return len(c) }
func (c calls) Less(i, j int) bool { return c[i].at < c[j].at }
func (c calls) Swap(i, j int)      { c[i], c[j] = c[j], c[i] }
func (c *calls) Push(v any)        { *c = append(*c, v.(call)) }
func (c *calls) Pop() any {
	last := (*c)[len(*c)-1]
	*c = (*c)[:len(*c)-1]
	return last
}

type setting struct {
	peers          int
	churn, inOrder bool
}

type tree struct {
	inOrder    bool
	policy     policy
	random     *rand.Rand
	now        Time
	calls      calls
	peers      []*treePeer
	descriptor *streams.Descriptor
	pieces     []*streams.Piece
	total      playback.Stats
}

func TestBenchSlack(t *testing.T) {
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, "\nPriority by slack, five virtual minutes; targets: 25.8% of the stalls and 41.7% of their length, against the first row")
	fmt.Fprintln(out, "setting\tparents serve\tstalls\tmean length\tstall time per peer")
	for _, c := range []setting{{2000, false, false}, {2000, true, false}, {10_000, false, false}, {10_000, true, false}, {2000, false, true}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			var firstCount, firstMean float64
			for _, p := range []policy{streamRate, firstCome, bySlack} {
				s := runTree(t, c, p)
				count, mean := float64(s.Stalls), s.StallTime.Seconds()/float64(max(s.Stalls, 1))
				if p == streamRate {
					firstCount, firstMean = count, mean
				}
				fmt.Fprintf(out, "%+v\t%s\t%.0f (%.1f%%)\t%.0f ms (%.1f%%)\t%.3f s\n", c, p,
					count, 100*count/firstCount, 1000*mean, 100*mean/firstMean, s.StallTime.Seconds()/float64(c.peers))
				if p == bySlack && !c.inOrder && (count > 0.258*firstCount || mean > 0.417*firstMean) {
					t.Error("the paper's figures are missed")
				}
			}
		})
	}
	_ = out.Flush()
}

func runTree(t *testing.T, c setting, p policy) playback.Stats {
	tr := &tree{inOrder: c.inOrder, policy: p, random: rand.New(rand.NewPCG(uint64(c.peers), 1)), now: Epoch}
	tr.film(t)
	tr.grow(c.peers)
	for i := range chunks {
		tr.at(Epoch+Time(i)*chunkTime, func() { tr.arrive(tr.peers[0], tr.pieces[i]) })
	}
	end := Epoch + Time(chunks)*chunkTime
	for at := Epoch; at < end; at += chunkTime / 2 {
		tr.at(at, tr.report)
	}
	for at := Epoch + 10*time.Second; c.churn && at < end; at += 10 * time.Second {
		tr.at(at, tr.churn)
	}
	for len(tr.calls) > 0 && tr.calls[0].at < end {
		next := heap.Pop(&tr.calls).(call)
		tr.now = next.at
		next.do()
	}
	for _, peer := range tr.peers[1:] {
		tr.count(peer)
	}
	return tr.total
}

func (tr *tree) at(t Time, do func()) { heap.Push(&tr.calls, call{t, do}) }
func (tr *tree) clock() time.Time     { return time.Unix(0, int64(tr.now)) }

// film signs the chunks. They are tiny, and only count as large.
func (tr *tree) film(t *testing.T) {
	author, err := streams.NewAuthor(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), streams.Nonce{}, streams.Info{})
	for i := 0; i < chunks && err == nil; i++ {
		var pieces []*streams.Piece
		at := Time(i) * chunkTime
		pieces, err = author.Cut(streams.Frame{Track: streams.SoundTrack, Codec: streams.MP3, Entry: true, DTS: at, PTS: at})
		tr.pieces = append(tr.pieces, pieces...)
	}
	if err != nil {
		t.Fatal(err)
	}
	tr.descriptor = author.Descriptor()
}

func (tr *tree) grow(peers int) {
	var open []*treePeer // a parent for each slot, in breadth-first order
	for i := range peers + 1 {
		uploads := 3 + tr.random.IntN(3)
		// The rate is what carries that many streams with their headers.
		rate := streams.RateOf(uploads*(chunkBytes+packets(chunkBytes)*packetOverhead), chunkTime) * 100 / pacedShare
		c := Config{Self: PeerID(fmt.Sprint(i)), Upload: rate}
		if tr.policy != bySlack {
			c.Without = Priority
		}
		node := NewNode(c)
		peer := &treePeer{node: node, swarm: node.enter(Epoch, tr.descriptor.ID), children: map[PeerID]*treePeer{}}
		tr.restart(peer)
		if i > 0 {
			peer.parent, open = open[0], open[1:]
			peer.up = &child{partner: peer.parent.partners.connect(peer.self)}
			peer.parent.children[peer.self] = peer
			peer.parent.swarm.children.list = append(peer.parent.swarm.children.list, peer.up)
		}
		for range uploads - 1 {
			open = append(open, peer)
		}
		tr.peers = append(tr.peers, peer)
	}
}

func (tr *tree) restart(peer *treePeer) {
	peer.buffer = playback.NewBuffer(playback.Config{Delay: theta})
	peer.buffer.Add(tr.clock(), streams.Event{Descriptor: tr.descriptor})
	peer.buffer.Add(tr.clock(), streams.Event{Span: &streams.Span{From: streams.Cursor{streams.Seq(peer.got)}}})
}

func (tr *tree) count(peer *treePeer) {
	s := peer.buffer.Stats(tr.clock())
	tr.total.Stalls, tr.total.StallTime = tr.total.Stalls+s.Stalls, tr.total.StallTime+s.StallTime
}

// churn replaces 5% of the peers in place. The newcomer starts to play afresh,
// and the children wait as long as a change of parent takes.
func (tr *tree) churn() {
	for _, peer := range tr.peers[1:] {
		if tr.random.Float64() < 0.05 {
			tr.count(peer)
			tr.restart(peer)
			for _, c := range peer.children {
				c.cutUntil = tr.now + takeover
			}
		}
	}
}

// report passes each peer's need to its parent, a level at a time.
func (tr *tree) report() {
	if tr.policy != bySlack {
		return
	}
	for _, peer := range tr.peers[1:] {
		s := peer.buffer.Stats(tr.clock())
		peer.quality.need, peer.now = NeedOf(s.Slack, theta, s.Stalled), tr.now
		peer.repair.hasGap = tr.now-peer.gotAt > chunkTime+stallGap
		peer.quality.passNeed()
		peer.up.partner.need = peer.quality.passedNeed
	}
}

func (tr *tree) arrive(peer *treePeer, p *streams.Piece) {
	if peer.has[p.Seq] {
		return
	}
	for ; peer.known <= int(p.Seq); peer.known++ {
		if missing := tr.pieces[peer.known]; missing != p && tr.policy != streamRate {
			tr.at(tr.now+pullWait(theta), func() { tr.pull(peer, missing) })
		}
	}
	for peer.has[p.Seq] = true; peer.got < chunks && peer.has[peer.got]; peer.got++ {
		peer.gotAt = tr.now
		peer.buffer.Add(tr.clock(), streams.Event{Piece: tr.pieces[peer.got]})
		for more := true; more; {
			_, more = peer.buffer.Next(tr.clock())
		}
	}
	for i, c := range peer.swarm.children.list {
		peer.offer(c, p, tr.now+leeway+Time(i))
	}
	tr.pump(peer)
}

func (peer *treePeer) offer(c *child, p *streams.Piece, due Time) {
	peer.scheduler.enqueue(c.partner.link, outgoing{swarm: peer.swarm, child: c, body: p, size: chunkBytes, due: due, expires: Never})
}

func (tr *tree) pump(peer *treePeer) {
	peer.now = tr.now
	peer.scheduler.pump()
	for _, send := range peer.out.Sends {
		tr.transfer(peer, peer.children[send.To], send.Body.(*streams.Piece))
	}
	peer.out.reset()
	if at := peer.scheduler.resume; at != Never && peer.wakeAt <= tr.now {
		peer.wakeAt = at
		tr.at(at, func() { tr.pump(peer) })
	}
}

func (tr *tree) transfer(from, to *treePeer, p *streams.Piece) {
	takes := from.budget.share(pacedShare).TimeFor(chunkBytes)
	if tr.policy == streamRate {
		takes = chunkTime
	}
	sent := max(tr.now, to.cutUntil) + takes
	arrives := sent + oneWay
	if tr.random.Float64() < 0.02 {
		if arrives += Time(tr.random.Int64N(int64(time.Second))); tr.inOrder {
			sent = arrives - oneWay
		}
	}
	if tr.random.Float64() < 0.01 {
		tr.at(arrives+chunkTime+oneWay, func() { tr.resend(from, to, p) })
	} else {
		tr.at(arrives, func() { tr.arrive(to, p) })
	}
	tr.at(sent, func() {
		if from.node.Flushed(to.self) {
			tr.pump(from)
		}
	})
}

// pull has a chunk that is overdue sent again, out of the parent's spare upload.
func (tr *tree) pull(to *treePeer, p *streams.Piece) {
	queued := slices.ContainsFunc(to.up.partner.queue, func(q outgoing) bool { return q.body == any(p) })
	if to.has[p.Seq] {
		return
	}
	if to.parent.has[p.Seq] && !queued {
		tr.at(tr.now+oneWay, func() { tr.resend(to.parent, to, p) })
	}
	tr.at(tr.now+2*oneWay+chunkTime, func() { tr.pull(to, p) })
}

func (tr *tree) resend(from, to *treePeer, p *streams.Piece) {
	due := tr.now + leeway
	if from.now = tr.now; tr.policy == bySlack {
		due = from.swarm.children.repairDue(to.up.partner, chunkBytes)
	}
	from.offer(to.up, p, due)
	tr.pump(from)
}
