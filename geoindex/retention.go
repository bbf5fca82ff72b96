package geoindex

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// retainedFrom is the first moment that is still kept of a recording from start to end.
func (a *streamSigner) retainedFrom(start, end record.Millis) record.Millis {
	if a.descriptor.Retain == 0 {
		return start
	}
	return max(start, end.Add(-a.descriptor.Retain))
}

// since leaves out the fixes that ended at or before a time.
func (t track) since(from record.Millis) track {
	for len(t) > 1 && t[1].Time <= from {
		t = t[1:]
	}
	return t
}

// Trim returns the listing of one of this node's finished recordings without
// what was filmed before a stream time. Give it to [Index.Keep].
func (ix *Index) Trim(id streams.ID, saved []byte, before time.Duration) (trimmed []byte, err error) {
	set, err := record.Unbundle(id, saved)
	if err != nil || len(set) == 0 {
		return saved, err
	}
	legs, revision := inOrder(set), max(latest(set).Revision+1, ix.now())
	last := legs[len(legs)-1]
	from := min(last.Start.Add(before), last.Until)
	signed := make([]*record.Record, len(legs))
	for i, leg := range legs {
		draft := *leg
		if leg.Until < from {
			draft = *last // a leg cannot be deleted, only replaced
		}
		draft.Part, draft.Revision, draft.Track = leg.Part, revision, slices.Clone(track(draft.Track).since(from))
		draft.State, draft.End = latest(set).State, latest(set).End
		if len(draft.Track) > 0 {
			draft.Track[0].Time = max(draft.Track[0].Time, from)
		}
		if signed[i], err = record.Seal(ix.key, draft); err != nil {
			return nil, err
		}
	}
	return record.Bundle(signed), nil
}
