package geoindex

import (
	"math"
	"slices"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// window is an area during a span of time, both ends included.
type window struct {
	area     Area
	from, to record.Millis
}

func always(area Area) window { return window{area, -record.Forever, record.Forever} }

func (w window) scope() record.Scope {
	return record.Scope{Touches: w.area.cellTest(), From: w.from, To: w.to}
}

// wire rounds the area outward to a box, so that holders can leave out most of
// what is not wanted without learning just where the asker is.
func (w window) wire() *pb.Window {
	const stepsPerDegree = 20
	down := func(degrees, limit float64) float64 {
		return max(math.Floor(degrees*stepsPerDegree)/stepsPerDegree, -limit)
	}
	up := func(degrees, limit float64) float64 { return -down(-degrees, limit) }
	b := w.area.bound()
	m := &pb.Window{
		West: -180, South: down(b.Lo().Lat.Degrees(), 90), East: 180, North: up(b.Hi().Lat.Degrees(), 90),
		From: int64(w.from), To: int64(w.to),
	}
	if b.Lng.Length() < 1.9*math.Pi {
		m.West, m.East = down(b.Lo().Lng.Degrees(), 180), up(b.Hi().Lng.Degrees(), 180)
	}
	return m
}

func windowFromWire(m *pb.Window) (window, error) {
	if m == nil {
		return always(Area{}), nil
	}
	area, err := Box(m.West, m.South, m.East, m.North)
	return window{area, record.Millis(m.From), record.Millis(m.To)}, err
}

// selects reports whether an asker of the window needs to see r. Every asker
// needs the record that ends a stream, wherever the camera was last.
func (w window) selects(r *record.Record) bool {
	return len(r.Track) == 0 || (r.Gone && r.SignerOnly()) ||
		slices.ContainsFunc(r.During(w.from, w.to), func(f record.Fix) bool { return w.area.Contains(f.Place) })
}

// leastDistance is how near r came to a place in the window's time. It is zero
// for the records that every asker needs, so that they are sent first.
func (w window) leastDistance(r *record.Record, to streams.Place) float64 {
	if len(r.Track) == 0 || (r.Gone && r.SignerOnly()) {
		return 0
	}
	least := math.Inf(1)
	for _, fix := range r.During(w.from, w.to) {
		least = min(least, Distance(to, fix.Place))
	}
	return least
}
