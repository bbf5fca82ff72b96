package gps

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
)

const (
	// No receiver logged a track before firstYear. Loggers without a date write
	// year 0, 1970 or 1980, and those that overflow write years past lastYear.
	firstYear, lastYear = 1990, 2100

	// maxPause is the longest that a logger keeps one segment open.
	maxPause = 60 * 24 * time.Hour

	// maxDisorder is how far a right time may be out of order with its neighbours.
	maxDisorder = time.Minute
)

// point is a fix of a file, whose time is zero while it is unknown.
type point struct {
	geoindex.Fix
	segment int
}

// putInTime returns the points in the order of their times, and whether they had
// any. Those without a time, or with an absurd one, keep their place in the file.
func putInTime(points []point) (track []geoindex.Fix, dated bool) {
	forgetImpossible(points)
	for start, end := 0, 0; start < len(points); start = end {
		for end < len(points) && points[end].segment == points[start].segment {
			end++
		}
		forgetDistant(timed(points[start:end]))
	}
	forgetSpikes(timed(points))
	dated = fillIn(points)
	for _, p := range points {
		track = append(track, p.Fix)
	}
	slices.SortStableFunc(track, func(a, b geoindex.Fix) int { return a.Time.Compare(b.Time) })
	return track, dated
}

func timed(points []point) (times []*time.Time) {
	for i := range points {
		if !points[i].Time.IsZero() {
			times = append(times, &points[i].Time)
		}
	}
	return times
}

// forgetImpossible keeps such times only if there are no others, since a logger
// that never learnt the date still gives the pace.
func forgetImpossible(points []point) {
	possible := func(t *time.Time) bool { return t.Year() >= firstYear && t.Year() < lastYear }
	if times := timed(points); slices.ContainsFunc(times, possible) {
		forget(slices.DeleteFunc(times, possible))
	}
}

// forgetDistant keeps, of one segment's times, the largest group without a gap
// too long for a pause.
func forgetDistant(times []*time.Time) {
	slices.SortFunc(times, func(a, b *time.Time) int { return a.Compare(*b) })
	var from, to, start int
	for i := range times {
		if i > 0 && times[i].Sub(*times[i-1]) > maxPause {
			start = i
		}
		if i+1-start > to-from {
			from, to = start, i+1
		}
	}
	forget(times[:from])
	forget(times[to:])
}

// forgetSpikes drops each time that is far out of order with two neighbours that
// agree. After a real pause the times go on from the later one, so it stays.
func forgetSpikes(times []*time.Time) {
	farBefore := func(a, b *time.Time) bool { return b.Sub(*a) > maxDisorder }
	inOrder := func(a, b *time.Time) bool { return !a.After(*b) }
	var kept []*time.Time
	for i, t := range times {
		spike := false
		switch n, next := len(kept), times[i+1:]; {
		case n > 0 && len(next) > 0:
			spike = inOrder(kept[n-1], next[0]) && (farBefore(t, kept[n-1]) || farBefore(next[0], t))
		case n == 0 && len(next) > 1:
			spike = inOrder(next[0], next[1]) && farBefore(next[1], t)
		case n > 1:
			spike = inOrder(kept[n-2], kept[n-1]) && farBefore(t, kept[n-2])
		}
		if spike {
			*t = time.Time{}
		} else {
			kept = append(kept, t)
		}
	}
}

func forget(times []*time.Time) {
	for _, t := range times {
		*t = time.Time{}
	}
}

// fillIn gives each run of points without a time one. Within a segment they are
// spread between their neighbours. Else they are a second apart, if that fits.
func fillIn(points []point) (dated bool) {
	first := slices.IndexFunc(points, func(p point) bool { return !p.Time.IsZero() })
	if dated = first >= 0; !dated {
		first, points[0].Time = 0, time.Unix(0, 0)
	}
	for i := range first {
		points[i].Time = points[first].Time.Add(time.Duration(i-first) * time.Second)
	}
	for before := first; before < len(points)-1; {
		after, step := before+1, time.Second
		for after < len(points) && points[after].Time.IsZero() {
			after++
		}
		if after < len(points) {
			even := points[after].Time.Sub(points[before].Time) / time.Duration(after-before)
			if even >= 0 && (even < step || points[after].segment == points[before].segment) {
				step = even
			}
		}
		for i := before + 1; i < after; i++ {
			points[i].Time = points[i-1].Time.Add(step)
		}
		before = after
	}
	return dated
}
