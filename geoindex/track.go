package geoindex

import (
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// Fix says that a camera was at Place from Time until its next fix.
type Fix struct {
	Time  time.Time
	Place streams.Place
}

// A fix is left out of a track if it is within jitter metres of the one before,
// or within smallMove metres and held for less than briefStay.
const (
	jitter    = 20
	smallMove = 100
	briefStay = 5 * time.Second
)

// track is where a camera has been, in order of time.
type track []record.Fix

// extend adds a fix, in place of the last if that proved not worth keeping.
func (t track) extend(next record.Fix) track {
	n := len(t)
	if n > 0 {
		next.Time = max(next.Time, t[n-1].Time)
	}
	if n >= 2 {
		step := Distance(t[n-2].Place, t[n-1].Place)
		if step < jitter || (step < smallMove && next.Time < t[n-1].Time.Add(briefStay)) || n >= record.MaxLegs*record.MaxFixes {
			t = t[:n-1]
		}
	}
	return append(t, next)
}

// leg is a stretch of a track that fits one record.
type leg struct {
	fixes []record.Fix
	until record.Millis
}

// legs cuts the part of the track from start to end, shifted in time by offset.
// The first fix also stands for any time before it.
func (t track) legs(offset time.Duration, start, end record.Millis) []leg {
	if len(t) == 0 {
		return []leg{{until: end}}
	}
	t = t.since(start.Add(-offset))
	var legs []leg
	place, t := t[0].Place, t[1:]
	for from := start; from <= end && len(legs) < record.MaxLegs; {
		l := leg{fixes: []record.Fix{{Time: from, Place: place}}, until: min(end, record.EndOfDay(from))}
		for ; len(t) > 0 && t[0].Time.Add(offset) <= l.until; t = t[1:] {
			at := max(t[0].Time.Add(offset), from)
			if last := &l.fixes[len(l.fixes)-1]; at == last.Time {
				last.Place = t[0].Place
			} else if len(l.fixes) < record.MaxFixes {
				l.fixes = append(l.fixes, record.Fix{Time: at, Place: t[0].Place})
			} else {
				l.until = at - 1
				break
			}
			place = t[0].Place
		}
		legs, from = append(legs, l), l.until+1
	}
	return legs
}
