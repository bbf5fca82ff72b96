package geoindex

import (
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// streamRecords holds the records that were found for one stream.
type streamRecords record.Set

func groupByStream(found record.Set) map[streams.ID]streamRecords {
	byStream := map[streams.ID]streamRecords{}
	for slot, r := range found {
		if r.Kind != record.Live && r.Kind != record.Leg {
			continue
		}
		if byStream[r.ID] == nil {
			byStream[r.ID] = streamRecords{}
		}
		byStream[r.ID][slot] = r
	}
	return byStream
}

// onAir returns the live record, unless it or a leg says that the stream is over.
func (s streamRecords) onAir() *record.Record {
	last := latest(record.Set(s))
	for _, r := range s {
		if r.Kind == record.Live && !r.Gone && (last == nil || last.State == record.Rolling || last.Gone) {
			return r
		}
	}
	return nil
}

// match decides whether the stream was within w, and describes it.
func (s streamRecords) match(w window, now record.Millis) (Result, bool) {
	live, last := s.onAir(), latest(record.Set(s))
	if live != nil && w.from <= now.Add(clockTolerance) {
		if fixes := live.During(w.from, w.to); len(fixes) > 0 && w.area.Contains(fixes[0].Place) {
			return describe(live, fixes[0].Place, w.area), true
		}
	}
	if last == nil || withdrawn(record.Set(s)) {
		return Result{}, false
	}
	to := w.to
	if last.State != record.Rolling {
		// A leg from before the end may reach past it.
		if to = min(to, last.End); w.from > to {
			return Result{}, false
		}
	}
	var nearest *record.Fix
	var distance float64
	for _, leg := range s {
		if leg.Kind != record.Leg {
			continue
		}
		for _, fix := range leg.During(w.from, to) {
			d := w.area.distanceTo(fix.Place)
			if w.area.Contains(fix.Place) && (nearest == nil || d < distance || (d == distance && fix.Time < nearest.Time)) {
				nearest, distance = &fix, d
			}
		}
	}
	if nearest == nil {
		return Result{}, false
	}
	if live != nil {
		last = live
	}
	return describe(last, nearest.Place, w.area), true
}

func describe(r *record.Record, at streams.Place, area Area) Result {
	result := Result{
		ID: r.ID, Publisher: signerOf(r), Title: r.Text, Name: r.Name, Place: at, Distance: area.distanceTo(at),
		Start: r.Start.Time(), Live: r.Kind == record.Live, Recorded: r.State != record.Unrecorded, Answers: RequestID(r.Answers),
	}
	if !result.Live {
		result.End, result.CutShort = r.End.Time(), r.State != record.Finished
	}
	return result
}
