//go:build bench

package bench

import (
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// coolstreaming is the classic design: five partners, buffer maps every second,
// and single pulls only, the rarest piece first from the least loaded holder.
type coolstreaming struct {
	crowd
	random *rand.Rand
}

func classicCoolstreaming(t *testing.T, seed uint64) trial.World {
	return &coolstreaming{newCrowd(hosts.NewNetwork(t, seed)), rand.New(rand.NewPCG(seed, 3))}
}

const (
	coolPartners = 5
	// coolWindow is how many pieces a map covers, about 15 s of them.
	coolWindow = 1024
	coolRetry  = 3 * time.Second
)

// A message is a kind, a piece's number, and a piece or a bitmap from there on.
const (
	coolMap = iota
	coolPull
	coolPiece
)

func coolMessage(kind byte, number uint32, body []byte) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{kind}, number), body...)
}

type coolNode struct {
	partners []*coolPartner

	mu     sync.Mutex
	pieces map[uint32][]byte
	asked  map[uint32]time.Time
	head   uint32
}

type coolPartner struct {
	id   peer.ID
	pipe pipe
	has  []uint32
}

func (w *coolstreaming) Publish(c *trial.Camera) {
	nodes := make([]*coolNode, len(w.members))
	for i, b := range w.members {
		n := &coolNode{pieces: map[uint32][]byte{}, asked: map[uint32]time.Time{}}
		nodes[i] = n
		acceptPipes(b.host, func(s network.Stream, m []byte) {
			if n.receive(s.Conn().RemotePeer(), m) {
				w.show(b, m[5:])
			}
		})
	}
	for i, j := range w.randomPairs(w.random, coolPartners) {
		a, b := w.members[i].host, w.members[j].host
		nodes[i].partners = append(nodes[i].partners, &coolPartner{id: b.ID(), pipe: openPipe(w.Network, a, b)})
		nodes[j].partners = append(nodes[j].partners, &coolPartner{id: a.ID(), pipe: openPipe(w.Network, b, a)})
	}
	for _, n := range nodes {
		phase := time.Duration(w.random.Int64N(int64(time.Second)))
		w.Tasks.Go(func() {
			for time.Sleep(phase); w.T.Context().Err() == nil; time.Sleep(time.Second) {
				n.round()
			}
		})
	}
	time.Sleep(time.Second)
	var number uint32
	w.Film(c, func() {
		for _, p := range c.Shoot() {
			nodes[0].receive("", coolMessage(coolPiece, number, p.Bytes()))
			number++
		}
	})
}

// receive reports whether a message brought a new piece.
func (n *coolNode) receive(from peer.ID, m []byte) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	number, body := binary.BigEndian.Uint32(m[1:]), m[5:]
	if m[0] == coolPiece {
		fresh := n.pieces[number] == nil
		n.pieces[number], n.head = body, max(n.head, number+1)
		return fresh
	}
	p := n.partners[slices.IndexFunc(n.partners, func(p *coolPartner) bool { return p.id == from })]
	if m[0] == coolPull {
		p.pipe.send(coolMessage(coolPiece, number, n.pieces[number]))
		return false
	}
	p.has = nil
	for i := range uint32(coolWindow) {
		if body[i/8]&(1<<(i%8)) != 0 {
			p.has = append(p.has, number+i)
		}
	}
	return false
}

func (n *coolNode) round() {
	n.mu.Lock()
	defer n.mu.Unlock()
	first, bitmap := n.head-min(n.head, coolWindow), make([]byte, coolWindow/8)
	for i := range uint32(coolWindow) {
		if n.pieces[first+i] != nil {
			bitmap[i/8] |= 1 << (i % 8)
		}
	}
	holders := map[uint32][]*coolPartner{}
	for _, p := range n.partners {
		p.pipe.send(coolMessage(coolMap, first, bitmap))
		for _, number := range p.has {
			if n.pieces[number] == nil && time.Since(n.asked[number]) > coolRetry {
				holders[number] = append(holders[number], p)
			}
		}
	}
	wanted := slices.Sorted(maps.Keys(holders))
	slices.SortStableFunc(wanted, func(a, b uint32) int { return len(holders[a]) - len(holders[b]) })
	load := map[*coolPartner]int{}
	for _, number := range wanted {
		p := slices.MinFunc(holders[number], func(a, b *coolPartner) int { return load[a] - load[b] })
		load[p]++
		n.asked[number] = time.Now()
		p.pipe.send(coolMessage(coolPull, number, nil))
	}
}
