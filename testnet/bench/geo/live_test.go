//go:build bench

package geo

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	kad "github.com/libp2p/go-libp2p-kad-dht"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/streams"
)

func (net *network) goLive(n *node, at streams.Place) (film, *geoindex.Listing) {
	d := net.describe(n.Ed25519(), at, time.Now())
	return film{id: d.ID, place: at}, must(n.index.List(d, geoindex.ListOptions{}))
}

func TestLiveSearch(t *testing.T) {
	onNetwork(t, 100, func(net *network) {
		var films []film
		var findable timings
		for _, camera := range net.nodes[1:41] {
			began := time.Now()
			f, _ := net.goLive(camera, net.within(city, 20_000))
			films = append(films, f)
			for viewer := net.anyone(); ; {
				results, _ := viewer.index.Search(net.t.Context(), geoindex.Query{Area: circle(f.place, 5000)})
				if slices.ContainsFunc(results, func(r geoindex.Result) bool { return r.ID == f.id }) {
					break
				}
			}
			findable = append(findable, time.Since(began))
		}
		net.timed("from listing a stream to a search returning it", findable, 2*time.Second)
		time.Sleep(2 * time.Second)

		searches := func(what string, target time.Duration, count int, searcher func() *node) {
			var tr trials
			for range count {
				tr.search(net, searcher(), films, geoindex.Query{Area: circle(net.within(city, 20_000), 5000)})
			}
			tr.report(net, what, target)
		}
		searches("5 km search", time.Second, 40, net.anyone)
		searches("the same, by a node that has just connected", time.Second, 10, net.join)
		net.killAFifth()
		searches("the same, right after a fifth died", 0, 20, net.anyone)
	})
}

func TestReservation(t *testing.T) {
	onNetwork(t, 100, func(net *network) {
		var started, moved timings
		for range 15 {
			centre := net.within(city, 500_000)
			ctx, cancel := context.WithCancel(net.t.Context())
			news := net.anyone().index.Await(ctx, circle(centre, 2000))
			outside, walker := net.goLive(net.anyone(), streams.Place{Lat: centre.Lat + 0.02, Lon: centre.Lon})
			time.Sleep(3 * time.Second)
			timeUntil := func(f film) time.Duration {
				began := time.Now()
				select {
				case r := <-news:
					if r.ID != f.id {
						net.t.Error("a reservation fired for a stream outside its area")
					}
				case <-time.After(time.Minute):
					net.t.Error("a reservation did not fire")
				}
				return time.Since(began)
			}
			inside, starter := net.goLive(net.anyone(), net.within(centre, 2000))
			started = append(started, timeUntil(inside))
			walker.Move(centre)
			moved = append(moved, timeUntil(outside))
			cancel()
			walker.End(net.t.Context(), nil)
			starter.End(net.t.Context(), nil)
		}
		net.timed("reservation, a stream starts", started, 2*time.Second)
		net.timed("reservation, a stream moves in", moved, 2*time.Second)
	})
}

func TestLookupsAndUpkeep(t *testing.T) {
	onNetwork(t, 150, func(net *network) {
		swarm, camera := []byte("a swarm"), net.nodes[1]
		upload := func(n *node) streams.Bitrate {
			const period = 3 * time.Minute
			before := n.Traffic().Sent
			time.Sleep(period)
			return streams.RateOf(int(n.Traffic().Sent-before), period)
		}
		net.row("upload of an idle node", upload(camera), "")
		go camera.dht.Announce(net.t.Context(), swarm)
		net.goLive(camera, city)
		net.row("upload of a listed and announced camera", upload(camera), "")

		var first timings
		for range 20 {
			viewer, began := net.join(), time.Now()
			if _, ok := <-viewer.dht.Members(net.t.Context(), swarm); !ok {
				net.t.Error("a newcomer found no member")
			}
			first = append(first, time.Since(began))
		}
		net.row("from connecting to a swarm's first member", first, "")

		// The library's own lookups, from clients, are the baseline.
		var libraries []*kad.IpfsDHT
		for range 10 {
			n := net.join()
			n.stop()
			library := must(kad.New(n.Host, kad.ProtocolPrefix("/vantage"), kad.Mode(kad.ModeClient), kad.BucketSize(6)))
			defer library.Close()
			libraries, net.nodes = append(libraries, library), net.nodes[:len(net.nodes)-1]
		}
		time.Sleep(10 * time.Second)
		for _, when := range []string{"", ", right after a fifth died"} {
			var ours, theirs timings
			for i, library := range libraries {
				key, began := fmt.Sprint(when, i), time.Now()
				net.anyone().dht.Closest(net.t.Context(), []byte(key), 6)
				ours, began = append(ours, time.Since(began)), time.Now()
				must(library.GetClosestPeers(net.t.Context(), key))
				theirs = append(theirs, time.Since(began))
			}
			net.row("six closest peers"+when, ours, "")
			net.row("  baseline: go-libp2p-kad-dht", theirs, "")
			net.killAFifth()
		}
	})
}
