package geoindex

import (
	"crypto/ed25519"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex/internal/store"
	"github.com/vantage-p2p/vantage/streams"
)

// awkward are the poles, the date line, and a corner and an edge of S2's cube.
var awkward = []streams.Place{{Lat: 90}, {Lat: -90, Lon: 77}, {Lon: 180}, {Lat: 66, Lon: -180}, {Lat: 35.2643897, Lon: 45}, {Lon: -45}, {}, oslo}

// around draws places at every scale from metres to continents.
func around(centre streams.Place) *rapid.Generator[streams.Place] {
	return rapid.Custom(func(t *rapid.T) streams.Place {
		scale := math.Pow(10, float64(rapid.IntRange(-6, 0).Draw(t, "scale")))
		step := func() float64 { return float64(rapid.IntRange(-180, 180).Draw(t, "step")) * scale }
		round := func(degrees float64) float64 { return math.Round(degrees*1e7) / 1e7 }
		return streams.Place{Lat: round(min(max(centre.Lat+step(), -90), 90)), Lon: round(math.Remainder(centre.Lon+step(), 360))}
	})
}

// spans draws durations at every scale from seconds to years.
var spans = rapid.Custom(func(t *rapid.T) time.Duration {
	return time.Duration(rapid.IntRange(0, 99).Draw(t, "count")) * time.Second << rapid.IntRange(0, 21).Draw(t, "scale")
})

func haversine(a, b streams.Place) float64 {
	const radian = math.Pi / 180
	dLat, dLon := math.Sin((a.Lat-b.Lat)*radian/2), math.Sin((a.Lon-b.Lon)*radian/2)
	return 2 * earthRadius * math.Asin(min(1, math.Sqrt(dLat*dLat+math.Cos(a.Lat*radian)*math.Cos(b.Lat*radian)*dLon*dLon)))
}

// drawArea returns an area, and a test for it that shares no code with Area.
func drawArea(t *rapid.T, places *rapid.Generator[streams.Place]) (Area, func(streams.Place) bool) {
	a, b := places.Draw(t, "a"), places.Draw(t, "b")
	switch rapid.IntRange(0, 4).Draw(t, "shape") {
	case 0:
		return Area{}, func(streams.Place) bool { return true }
	case 1, 2:
		south, north := min(a.Lat, b.Lat), max(a.Lat, b.Lat)
		return ok(Box(a.Lon, south, b.Lon, north)), func(p streams.Place) bool {
			inside := math.Abs(p.Lat) == 90
			for _, lon := range []float64{p.Lon, -p.Lon} {
				same := lon == p.Lon || math.Abs(lon) == 180
				inside = inside || (same && ((a.Lon <= lon && lon <= b.Lon) || (a.Lon > b.Lon && (a.Lon <= lon || lon <= b.Lon))))
			}
			return inside && south <= p.Lat && p.Lat <= north
		}
	}
	radius := haversine(a, b) + 0.4321
	return ok(Circle(a, radius)), func(p streams.Place) bool { return haversine(a, p) <= radius }
}

type film struct {
	id    streams.ID
	fixes []Fix
	end   time.Time
	live  bool
}

func (f film) within(inside func(streams.Place) bool, q Query) bool {
	for i, fix := range f.fixes {
		until := f.end
		if i+1 < len(f.fixes) {
			until = f.fixes[i+1].Time.Add(-time.Millisecond)
		}
		if inside(fix.Place) && (q.From.IsZero() || !until.Before(q.From)) && (q.To.IsZero() || !fix.Time.After(q.To)) {
			return q.Live == q.Recorded || q.Live == f.live
		}
	}
	return false
}

func drawFilm(t *rapid.T, n *node, places *rapid.Generator[streams.Place], epoch time.Time) film {
	first := places.Draw(t, "place")
	d := n.describe(streams.Info{Start: epoch.Add(-spans.Draw(t, "age")), Place: &first})
	f := film{id: d.ID, fixes: []Fix{{d.Start, first}}, live: rapid.Bool().Draw(t, "live")}
	if f.live {
		f.end = n.clock.wall()
		n.newReplicator().post(t.Context(), toAllHolders, ok(ok(n.newStreamSigner(d, RequestID{})).signLive(n.clockReading(), false)))
		return f
	}
	stays := rapid.IntRange(1, 100_000)
	f.end = d.Start.Add(time.Duration(stays.Draw(t, "stay")) * time.Second)
	for _, next := range rapid.SliceOfN(places, 0, 3).Draw(t, "moves") {
		if Distance(next, f.fixes[len(f.fixes)-1].Place) > smallMove {
			f.fixes = append(f.fixes, Fix{f.end, next})
			f.end = f.end.Add(time.Duration(stays.Draw(t, "stay")) * time.Second)
		}
	}
	ok(n.Import(t.Context(), d, &streams.End{Length: f.end.Sub(d.Start)}, f.fixes, RequestID{}))
	return f
}

// The keys hold so little that searches must follow overflows to the last tier.
func TestSearchEqualsBruteForce(t *testing.T) {
	identity := ok(crypto.UnmarshalEd25519PrivateKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))))
	h := ok(libp2p.New(libp2p.Identity(identity), libp2p.NoListenAddrs))
	defer h.Close()
	d := ok(dht.New(h, dht.Config{}))
	defer d.Close()
	now := time.Date(2026, 5, 1, 0, 0, 0, 0, time.UTC)
	epoch := now.Add(-time.Minute)
	rapid.Check(t, func(t *rapid.T) {
		limits := store.Default()
		limits.PerKey = 4
		n := &node{Index: ok(start(Config{Host: h, DHT: d}, func() time.Time { return now }, limits))}
		defer n.Close()
		places := around(rapid.OneOf(rapid.SampledFrom(awkward), around(oslo)).Draw(t, "centre"))
		var films []film
		for range 2 * limits.PerKey {
			films = append(films, drawFilm(t, n, places, epoch))
		}
		for range 4 {
			area, inside := drawArea(t, places)
			q := Query{Area: area, Live: rapid.Bool().Draw(t, "only live"), Recorded: rapid.Bool().Draw(t, "only recorded")}
			if rapid.Bool().Draw(t, "timed") {
				q = q.during(epoch.Add(-spans.Draw(t, "from")), spans.Draw(t, "length"))
			}
			results, err := n.Search(t.Context(), q)
			if err != nil {
				t.Fatal(err)
			}
			for _, f := range films {
				found := slices.ContainsFunc(results, func(r Result) bool { return r.ID == f.id })
				if found != f.within(inside, q) {
					t.Fatalf("query %+v: found is %v for %+v", q, found, f)
				}
			}
			if !slices.IsSortedFunc(results, func(a, b Result) int { return int(math.Copysign(1, a.Distance-b.Distance)) }) {
				t.Fatalf("not nearest first: %+v", results)
			}
			limit, mask := rapid.IntRange(1, 3).Draw(t, "limit"), rapid.Int64Range(0, 1).Draw(t, "filter")
			keep := func(r Result) bool { return r.Start.Unix()&mask == 0 }
			results = slices.DeleteFunc(results, func(r Result) bool { return !keep(r) })
			if first := ok(n.SearchNearest(t.Context(), q, limit, keep)); !slices.Equal(first, results[:min(limit, len(results))]) {
				t.Fatalf("query %+v: the first %d are %+v, of %+v", q, limit, first, results)
			}
		}
	})
}

func TestSearchWithALimitReadsLittleOfADensePlace(t *testing.T) {
	onNetwork(t, 1, func(t *testing.T, net *testNet) {
		holder, title := net.nodes[0], strings.Repeat("long ", 80)
		for i := range 250 {
			d := holder.describe(streams.Info{Title: title, Place: north(oslo, float64(i*7%250)*4)})
			ok(holder.Import(t.Context(), d, &streams.End{Length: time.Second}, nil, RequestID{}))
		}
		net.grow(1)
		var read atomic.Int32
		first := ok(net.nodes[1].SearchNearest(t.Context(), near(oslo), 5, func(Result) bool { read.Add(1); return true }))
		if all := ok(net.nodes[1].Search(t.Context(), near(oslo))); len(all) != 250 || !slices.Equal(first, all[:5]) {
			t.Errorf("the first are %v, of %d", first, len(all))
		}
		// The filter sees each stream twice: as it arrives, and at the end.
		if read.Load()/2 > 125 {
			t.Errorf("%d of 250 listings were read", read.Load()/2)
		}
	})
}

func TestBlurHidesWhereInItsSquareAPlaceIs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := around(rapid.SampledFrom(awkward).Draw(t, "centre")).Draw(t, "place")
		metres := rapid.Float64Range(10, 100_000).Draw(t, "metres")
		blurred := Blur(p, metres)
		if !blurred.Valid() || Distance(p, blurred) > 4*metres || Blur(blurred, metres) != blurred {
			t.Fatalf("%v blurs to %v", p, blurred)
		}
		if nearby := *north(blurred, 0.49*metres); Blur(nearby, metres) != blurred {
			t.Fatalf("%v and %v can be told apart", blurred, nearby)
		}
	})
}

func TestImpossibleAreasAreRefused(t *testing.T) {
	for name, try := range map[string]func() (Area, error){
		"latitude 151":    func() (Area, error) { return Circle(streams.Place{Lat: 151}, 1) },
		"negative radius": func() (Area, error) { return Circle(oslo, -1) },
		"NaN radius":      func() (Area, error) { return Circle(oslo, math.NaN()) },
		"upside down":     func() (Area, error) { return Box(0, 10, 1, 5) },
		"longitude 200":   func() (Area, error) { return Box(0, 0, 200, 5) },
	} {
		if _, err := try(); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}
