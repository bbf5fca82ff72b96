package geoindex

import (
	"crypto/rand"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex/internal/store"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

var (
	oslo   = streams.Place{Lat: 59.9075, Lon: 10.7531}
	bergen = streams.Place{Lat: 60.3913, Lon: 5.3221}
)

// testNet is real hosts on simulated 50 ms links, in virtual time.
type testNet struct {
	t      *testing.T
	links  *simlink.Network
	limits store.Limits
	nodes  []*node
}

type node struct {
	*Index
	t    *testing.T
	link *simlink.Host

	reports   sync.Mutex
	offenders []peer.ID
}

func onNetwork(t *testing.T, size int, test func(t *testing.T, net *testNet)) {
	synctest.Test(t, func(t *testing.T) {
		net := &testNet{t: t, links: simlink.New(t, 1), limits: store.Default()}
		net.grow(size)
		test(t, net)
	})
}

func (net *testNet) grow(by int) {
	for range by {
		net.add(0)
	}
	time.Sleep(2 * time.Second)
}

func ok[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// add joins a node whose clock is so far ahead.
func (net *testNet) add(clockError time.Duration) *node {
	n := &node{t: net.t, link: net.links.AddHost(simlink.Home(6 * streams.Mbps))}
	d := ok(dht.New(n.link, dht.Config{}))
	n.Index = ok(start(Config{Host: n.link, DHT: d, Offender: func(p peer.ID, _ error) {
		n.reports.Lock()
		defer n.reports.Unlock()
		n.offenders = append(n.offenders, p)
	}}, func() time.Time { return time.Now().Add(clockError) }, net.limits))
	net.t.Cleanup(n.stop)
	if len(net.nodes) > 0 {
		if err := n.link.Connect(net.t.Context(), net.nodes[0].link.Info()); err != nil {
			net.t.Fatal(err)
		}
	}
	net.nodes = append(net.nodes, n)
	return n
}

func (n *node) stop() {
	n.Close()
	n.dht.Close()
}

func (n *node) kill() {
	n.link.Kill()
	n.stop()
}

func (n *node) dropped(other *node) bool {
	n.reports.Lock()
	defer n.reports.Unlock()
	return slices.Contains(n.offenders, other.link.ID())
}

func (n *node) describe(info streams.Info) *streams.Descriptor {
	if info.Start.IsZero() {
		info.Start = n.clock.wall()
	}
	return ok(streams.NewAuthor(n.key, streams.Nonce([]byte(rand.Text())), info)).Descriptor()
}

// goLive lists a stream, and waits the two seconds in which it must be findable.
func (n *node) goLive(info streams.Info) (*streams.Descriptor, *Listing) {
	d := n.describe(info)
	l := ok(n.List(d, ListOptions{}))
	time.Sleep(2 * time.Second)
	return d, l
}

// expect searches, and checks the titles that are found, in order.
func (n *node) expect(q Query, titles ...string) []Result {
	n.t.Helper()
	results, err := n.Search(n.t.Context(), q)
	var got []string
	for _, r := range results {
		got = append(got, r.Title)
	}
	if err != nil || !slices.Equal(got, titles) {
		n.t.Fatalf("found %q (error: %v), want %q", got, err, titles)
	}
	return results
}

func near(p streams.Place) Query { return Query{Area: ok(Circle(p, 5000))} }

func (q Query) during(from time.Time, length time.Duration) Query {
	q.From, q.To = from, from.Add(length)
	return q
}

// within returns what c gives in the next d.
func within(d time.Duration, c <-chan Result) (titles []string) {
	for over := time.After(d); ; {
		select {
		case r, open := <-c:
			if !open {
				return titles
			}
			titles = append(titles, r.Title)
		case <-over:
			return titles
		}
	}
}
