package dht

import (
	"bytes"
	"container/heap"
	"crypto/sha256"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
)

// crowd is an event simulation of viewers who join one stream. It runs the real
// walks and servers, over modelled routing tables and round trips.
type crowd struct {
	random  *rand.Rand
	now     time.Time
	events  eventQueue
	key     []byte
	servers []*simServer // by the hash of their ids
	byID    map[peer.ID]*simServer
	// waits holds each viewer's time to a first member.
	waits []time.Duration
}

type simServer struct {
	server
	id   peer.ID
	hash [sha256.Size]byte
	position
	// next are the closer servers that it names.
	next []peer.ID
	// recent holds the times of its last second's requests, and peak their greatest number.
	recent []time.Time
	peak   int
}

type simEvent struct {
	at time.Time
	do func()
}

type eventQueue []simEvent

func (q eventQueue) Len() int           { return len(q) }
func (q eventQueue) Less(a, b int) bool { return q[a].at.Before(q[b].at) }
func (q eventQueue) Swap(a, b int)      { q[a], q[b] = q[b], q[a] }
func (q *eventQueue) Push(e any)        { *q = append(*q, e.(simEvent)) }
func (q *eventQueue) Pop() any {
	e := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return e
}

func (c *crowd) after(d time.Duration, do func()) { heap.Push(&c.events, simEvent{c.now.Add(d), do}) }

func (c *crowd) run(d time.Duration) {
	end := c.now.Add(d)
	for len(c.events) > 0 && c.events[0].at.Before(end) {
		e := heap.Pop(&c.events).(simEvent)
		c.now = e.at
		e.do()
	}
	c.now = end
}

func newCrowd(servers int, seed uint64) *crowd {
	c := &crowd{random: rand.New(rand.NewPCG(seed, 0)), now: time.Unix(1e9, 0), key: fmt.Append(nil, "stream/", seed), byID: map[peer.ID]*simServer{}}
	for i := range servers {
		s := &simServer{server: newServer(), id: peer.ID(fmt.Sprint("server ", seed, i))}
		s.hash, c.byID[s.id] = sha256.Sum256([]byte(s.id)), s
		c.servers = append(c.servers, s)
	}
	slices.SortFunc(c.servers, func(a, b *simServer) int { return bytes.Compare(a.hash[:], b.hash[:]) })
	for _, s := range c.servers {
		table := c.buckets(s)
		s.position = positionOf(s.id, nearest([]byte(s.id), table, bucketSize), c.key)
		s.next = nextHops(c.key, s.id, s.rank, nearest(c.key, table, bucketSize))
	}
	return c
}

// buckets picks a server's routing table at random.
func (c *crowd) buckets(s *simServer) (table []peer.ID) {
	for bit, same := 0, c.servers; len(same) > 1; bit++ {
		isSet := func(s *simServer) bool { return s.hash[bit/8]&(0x80>>(bit%8)) != 0 }
		split := sort.Search(len(same), func(i int) bool { return isSet(same[i]) })
		other := same[split:]
		if isSet(s) {
			same, other = other, same[:split]
		} else {
			same = same[:split]
		}
		table = append(table, c.pick(other, bucketSize)...)
	}
	return table
}

func (c *crowd) pick(from []*simServer, n int) (picked []peer.ID) {
	for len(picked) < min(n, len(from)) {
		if id := from[c.random.IntN(len(from))].id; !slices.Contains(picked, id) {
			picked = append(picked, id)
		}
	}
	return picked
}

func walkFrom(key []byte, known []peer.ID, want int) *walk {
	w := newWalk(key, want)
	for _, p := range known {
		w.add(p, false)
	}
	return w
}

func nearest(key []byte, among []peer.ID, n int) (ids []peer.ID) {
	all := walkFrom(key, among, n).candidates
	for _, c := range all[:min(n, len(all))] {
		ids = append(ids, c.id)
	}
	return ids
}

// ask takes a handshake and an exchange, each of 20 to 120 ms.
func (c *crowd) ask(from, to peer.ID, request *kadpb.Message, answered func(*simServer, *kadpb.Message)) {
	s, trip := c.byID[to], time.Duration(20+c.random.IntN(100))*time.Millisecond
	c.after(trip*3/2, func() {
		for len(s.recent) > 0 && c.now.Sub(s.recent[0]) >= time.Second {
			s.recent = s.recent[1:]
		}
		s.recent = append(s.recent, c.now)
		s.peak = max(s.peak, len(s.recent))
		answer, fetch := s.answer(c.now, from, request, s.position)
		if fetch {
			c.fetch(s)
		}
		c.after(trip/2, func() { answered(s, answer) })
	})
}

// drive is DHT.lookup, in simulated time. It ends early once visit has enough.
func (c *crowd) drive(from peer.ID, w *walk, request *kadpb.Message, visit func(peer.ID, *kadpb.Message) (enough bool), done func()) {
	over := false
	var wake time.Time
	var advance func()
	advance = func() {
		if over {
			return
		}
		next := w.step(c.now)
		for _, p := range next.ask {
			c.ask(from, p, request, func(s *simServer, answer *kadpb.Message) {
				if over {
					return
				}
				for _, closer := range s.next {
					w.add(closer, false)
				}
				w.succeed(p, answer.GetClusterLevel(), c.now)
				if over = visit(p, answer); over {
					done()
				}
				advance()
			})
		}
		if over = next.done; over {
			done()
		} else if !next.wake.IsZero() && !next.wake.Equal(wake) {
			wake = next.wake
			c.after(wake.Sub(c.now), advance)
		}
	}
	advance()
}

func (c *crowd) fetch(s *simServer) {
	var found []peer.AddrInfo
	w, request := newFetch(c.key, s.id, s.next)
	c.drive(s.id, w, request, func(_ peer.ID, answer *kadpb.Message) bool {
		for _, m := range answer.ProviderPeers {
			found = append(found, peer.AddrInfo{ID: peer.ID(m.Id)})
		}
		return len(found) > 0
	}, func() { s.fill(c.now, string(c.key), found) })
}

// simClient is a node behind a router. It keeps the servers that it has spoken to.
type simClient struct {
	*crowd
	id    peer.ID
	known []peer.ID
	found time.Time
	hot   bool
}

// newClient knows as many servers as its first lookups of random keys would show it.
func (c *crowd) newClient(name string) *simClient {
	return &simClient{crowd: c, id: peer.ID(name), known: nearest(c.key, c.pick(c.servers, 40), bucketSize)}
}

var someAddrs = []ma.Multiaddr{ma.StringCast("/ip4/192.0.2.1/tcp/1")}

func (v *simClient) begin() {
	if v.hot {
		v.after(time.Duration(v.random.Int64N(int64(hotStagger))), v.announce)
	} else {
		v.announce()
	}
}

func (v *simClient) announce() {
	record := kadpb.NewMessage(kadpb.Message_ADD_PROVIDER, v.key, 0)
	record.ProviderPeers = kadpb.RawPeerInfosToPBPeers([]peer.AddrInfo{{ID: v.id, Addrs: someAddrs}})
	var told []peer.ID
	tell := func(p peer.ID) {
		if !slices.Contains(told, p) {
			told = append(told, p)
			v.ask(v.id, p, record, func(*simServer, *kadpb.Message) {})
		}
	}
	w := walkFrom(v.key, v.known, replicas)
	v.drive(v.id, w, kadpb.NewMessage(kadpb.Message_FIND_NODE, v.key, 0), func(from peer.ID, _ *kadpb.Message) bool {
		if v.known = append(v.known, from); w.isNear(from) {
			tell(from)
		}
		return false
	}, func() {
		for _, p := range w.closest() {
			tell(p)
		}
		v.known = nearest(v.key, v.known, bucketSize)
		v.after(renewEvery, v.announce)
	})
}

// search looks for members as the mesh does: at growing gaps, until one has answered.
func (v *simClient) search(began time.Time, gap time.Duration) {
	if !v.found.IsZero() && v.now.Sub(v.found) > 200*time.Millisecond {
		return
	}
	v.drive(v.id, walkFrom(v.key, v.known, readers), kadpb.NewMessage(kadpb.Message_GET_PROVIDERS, v.key, 0), func(from peer.ID, answer *kadpb.Message) bool {
		v.hot = v.hot || answer.GetClusterLevel() != 0
		if v.known = append(v.known, from); len(answer.ProviderPeers) > 0 && v.found.IsZero() {
			v.found, v.waits = v.now, append(v.waits, v.now.Sub(began))
			v.after(time.Second, v.begin)
		}
		return false
	}, func() {})
	v.after(gap, func() { v.search(began, min(2*gap, 3*time.Second)) })
}

// arrive has a publisher announce, and viewers come at an even rate from then on.
// It runs until they have all renewed their records.
func (c *crowd) arrive(viewers int, over time.Duration) (busiest int, slowest time.Duration) {
	c.newClient("publisher").announce()
	c.run(5 * time.Second)
	for i := range viewers {
		c.after(time.Duration(c.random.Int64N(int64(over))), func() { c.newClient(fmt.Sprint("viewer ", i)).search(c.now, 400*time.Millisecond) })
	}
	c.run(over + renewEvery + 10*time.Second)
	for _, s := range c.servers {
		busiest = max(busiest, s.peak)
	}
	slices.Sort(c.waits)
	return busiest, c.waits[len(c.waits)-1]
}

// checkCrowd holds a crowd to its targets, and sees that released nodes can still find it.
func checkCrowd(t *testing.T, seed uint64, servers, viewers int, over time.Duration) {
	c := newCrowd(servers, seed)
	busiest, slowest := c.arrive(viewers, over)
	t.Logf("seed %d: %d of %d found a member, in %v at the median and %v at most; the busiest server got %d requests in a second",
		seed, len(c.waits), viewers, c.waits[len(c.waits)/2], slowest, busiest)
	if len(c.waits) < viewers || busiest > 100 {
		t.Error("all must find one, and no server may get over 100")
	}
	closest := c.byID[nearest(c.key, slices.Collect(maps.Keys(c.byID)), 1)[0]]
	if len(closest.records.sample(string(c.key), "", c.now, maxMembersPerAnswer)) == 0 {
		t.Error("the closest server, where released nodes look, has no record")
	}
}

func TestACrowdMakesNoHotSpot(t *testing.T) {
	checkCrowd(t, 1, 2000, 2000, 8*time.Second)
}
