//go:build bench

// Package geo measures the DHT and the index on real libp2p hosts with
// simulated 50 ms links, in virtual time.
package geo

import (
	"cmp"
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"text/tabwriter"
	"time"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

var city = streams.Place{Lat: 35.6595, Lon: 139.7005}

type node struct {
	*simlink.Host
	dht   *dht.DHT
	index *geoindex.Index
}

type network struct {
	t      *testing.T
	links  *simlink.Network
	random *rand.Rand
	nodes  []*node
	table  *tabwriter.Writer
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// onNetwork runs measure once size hosts have joined through the first.
func onNetwork(t *testing.T, size int, measure func(*network)) {
	synctest.Test(t, func(t *testing.T) {
		net := &network{t: t, links: simlink.New(t, 1), random: rand.New(rand.NewPCG(1, 2)), table: tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
		for range size {
			net.join()
		}
		time.Sleep(5 * time.Second)
		fmt.Fprintf(net.table, "%d hosts\tmeasured\ttarget\n", size)
		defer net.table.Flush()
		measure(net)
	})
}

func (net *network) join() *node {
	n := &node{Host: net.links.AddHost(simlink.Home(6 * streams.Mbps))}
	n.dht = must(dht.New(n.Host, dht.Config{}))
	n.index = must(geoindex.New(geoindex.Config{Host: n.Host, DHT: n.dht}))
	net.t.Cleanup(n.stop)
	if len(net.nodes) > 0 {
		if err := n.Connect(net.t.Context(), net.nodes[0].Info()); err != nil {
			net.t.Fatal(err)
		}
	}
	net.nodes = append(net.nodes, n)
	return n
}

func (n *node) stop() {
	n.index.Close()
	n.dht.Close()
}

// killAFifth takes hosts from the end, which are as random as their keys.
func (net *network) killAFifth() {
	keep := len(net.nodes) * 4 / 5
	for _, n := range net.nodes[keep:] {
		n.Kill()
		n.stop()
	}
	net.nodes = net.nodes[:keep]
}

func (net *network) anyone() *node { return net.nodes[net.random.IntN(len(net.nodes))] }

// within picks a place evenly from the square of this side, in metres.
func (net *network) within(centre streams.Place, side float64) streams.Place {
	degrees := func() float64 { return (net.random.Float64() - 0.5) * side / 111_195 }
	round := func(degrees float64) float64 { return math.Round(degrees*1e7) / 1e7 }
	return streams.Place{Lat: round(centre.Lat + degrees()), Lon: round(centre.Lon + degrees()/math.Cos(centre.Lat*math.Pi/180))}
}

func (net *network) describe(key ed25519.PrivateKey, at streams.Place, start time.Time) *streams.Descriptor {
	var nonce streams.Nonce
	binary.BigEndian.PutUint64(nonce[:], net.random.Uint64())
	return must(streams.NewAuthor(key, nonce, streams.Info{Title: "The crossing, from the east side", Place: &at, Start: start})).Descriptor()
}

// film is the truth about a stream, for searching by brute force.
type film struct {
	id         streams.ID
	place      streams.Place
	start, end time.Time
}

func (f film) matches(q geoindex.Query) bool {
	return (q.From.IsZero() || (!f.end.Before(q.From) && !f.start.After(q.To))) && q.Area.Contains(f.place)
}

// trials sums up searches.
type trials struct {
	took              timings
	results, mistaken int
}

func (tr *trials) search(net *network, n *node, films []film, q geoindex.Query) {
	began := time.Now()
	results, err := n.index.Search(net.t.Context(), q)
	tr.took = append(tr.took, time.Since(began))
	if err != nil {
		net.t.Error(err)
	}
	unexplained := map[streams.ID]bool{}
	for _, r := range results {
		unexplained[r.ID] = true
	}
	for _, f := range films {
		if f.matches(q) {
			if !unexplained[f.id] {
				tr.mistaken++
			}
			delete(unexplained, f.id)
		}
	}
	tr.results += len(results)
	tr.mistaken += len(unexplained)
}

// firstPage times a search with a limit, and compares it with the nearest films.
func (tr *trials) firstPage(net *network, n *node, films []film, q geoindex.Query, centre streams.Place) {
	const limit = 100 // as the search command's, on a terminal
	began := time.Now()
	results, err := n.index.SearchNearest(net.t.Context(), q, limit, nil)
	tr.took = append(tr.took, time.Since(began))
	if err != nil {
		net.t.Error(err)
	}
	films = slices.DeleteFunc(slices.Clone(films), func(f film) bool { return !f.matches(q) })
	slices.SortFunc(films, func(a, b film) int {
		return cmp.Compare(geoindex.Distance(centre, a.place), geoindex.Distance(centre, b.place))
	})
	for i, f := range films[:min(limit, len(films))] {
		if i >= len(results) || results[i].ID != f.id {
			tr.mistaken++
		}
	}
	tr.results += len(results)
}

func (tr *trials) report(net *network, what string, target time.Duration) {
	net.timed(what, tr.took, target)
	net.row("", fmt.Sprintf("%d results each, %d wrong or missed", tr.results/len(tr.took), tr.mistaken), "0 wrong")
	if tr.mistaken > 0 {
		net.t.Errorf("%s differs from brute force", what)
	}
}

// timed reports timings, and fails the test if any is over a target that is not zero.
func (net *network) timed(what string, ts timings, target time.Duration) {
	if target == 0 {
		net.row(what, ts, "")
		return
	}
	if net.row(what, ts, target.String()); slices.Max(ts) > target {
		net.t.Errorf("%s: %v; the target is %v", what, ts, target)
	}
}

func (net *network) row(what string, measured any, target string) {
	fmt.Fprintf(net.table, "%s\t%v\t%s\n", what, measured, target)
}

type timings []time.Duration

func (ts timings) String() string {
	sorted := slices.Sorted(slices.Values(ts))
	return fmt.Sprintf("median %d ms, worst %d ms of %d", sorted[len(ts)/2].Milliseconds(), sorted[len(ts)-1].Milliseconds(), len(ts))
}

func circle(centre streams.Place, metres float64) geoindex.Area {
	return must(geoindex.Circle(centre, metres))
}
