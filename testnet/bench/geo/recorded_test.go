//go:build bench

package geo

import (
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	day  = 24 * time.Hour
	year = 365 * day
)

// preload lists recordings by 2,000 publishers, spread over the period that ends
// now: 10,000 in one square kilometre, 10,000 in the 100 km around it, and
// elsewhere more anywhere on Earth.
func (net *network) preload(period time.Duration, elsewhere int) (films []film) {
	var indexes []*geoindex.Index
	for _, n := range net.nodes {
		indexes = append(indexes, n.index)
	}
	var keys []ed25519.PrivateKey
	for i := range uint64(2000) {
		keys = append(keys, ed25519.NewKeyFromSeed(binary.BigEndian.AppendUint64(make([]byte, 24), i)))
	}
	loader := geoindex.NewPreloader(indexes)
	for i := range 20_000 + elsewhere {
		at := streams.Place{Lat: math.Asin(2*net.random.Float64()-1) * 180 / math.Pi, Lon: 360*net.random.Float64() - 180}
		if i < 20_000 {
			at = net.within(city, []float64{1000, 100_000}[i%2])
		}
		key, length := keys[net.random.IntN(len(keys))], time.Duration(1+net.random.IntN(1800))*time.Second
		d := net.describe(key, at, net.someTime(period))
		if err := loader.Add(key, d, length); err != nil {
			net.t.Fatal(err)
		}
		films = append(films, film{d.ID, at, d.Start, d.Start.Add(length)})
	}
	net.row("fullest holder", fmt.Sprintf("%d MiB", loader.Fullest()>>20), "")
	return films
}

func (net *network) someTime(period time.Duration) time.Time {
	return time.Now().Add(-time.Duration(net.random.Int64N(int64(period)))).Truncate(time.Second)
}

// TestRecordedSearch has the recordings filmed over years, and, as the worst case,
// all on the day that is searched for, so that the crowded square gives 10,000 results.
func TestRecordedSearch(t *testing.T) {
	for name, period := range map[string]time.Duration{"three years": 3 * year, "one day": day} {
		t.Run(name, func(t *testing.T) {
			onNetwork(t, 100, func(net *network) {
				net.row("100,000 recordings, filmed within", name, "")
				films := net.preload(period, 80_000)
				searches := func(what string, target time.Duration, count int, radius float64, length time.Duration, place func() streams.Place) {
					var tr trials
					for range count {
						from := time.Now().Add(-length)
						if period > length {
							from = net.someTime(period - length).Add(-length)
						}
						tr.search(net, net.anyone(), films, geoindex.Query{Area: circle(place(), radius), From: from, To: from.Add(length)})
					}
					tr.report(net, what, target)
				}
				crowd := func() streams.Place { return net.within(city, 5000) }
				suburb := func() streams.Place { return net.within(city, 100_000) }
				searches("5 km, one day, elsewhere in the region", 1500*time.Millisecond, 10, 5000, day, suburb)
				if period == day {
					searches("5 km, one day, over the crowded square", 0, 3, 5000, day, crowd) // each takes many CPU-seconds
					return
				}
				searches("5 km, one day, over the crowded square", 1500*time.Millisecond, 10, 5000, day, crowd)
				searches("5 km, ten years, elsewhere in the region", 0, 5, 5000, 10*year, suburb)
				searches("5 km, ten years, over the crowded square", 0, 2, 5000, 10*year, crowd)
				net.killAFifth()
				searches("5 km, one day, crowded, right after a fifth died", 0, 5, 5000, day, crowd)
			})
		})
	}
}

// TestFirstPage searches a day on which a city has 10,000 listings, as the search
// command does on a terminal. No node searches twice, so none has the holders' connections open.
func TestFirstPage(t *testing.T) {
	onNetwork(t, 100, func(net *network) {
		films, searchers := net.preload(day, 0), net.nodes[1:]
		for _, side := range []float64{5000, 1000} {
			var tr trials
			for range 10 {
				centre := net.within(city, side)
				tr.firstPage(net, searchers[0], films, geoindex.Query{Area: circle(centre, 5000), From: time.Now().Add(-day), To: time.Now()}, centre)
				searchers = searchers[1:]
			}
			tr.report(net, fmt.Sprintf("the nearest 100, from within %v m of the crowd's centre", side/2), time.Second)
		}
	})
}
