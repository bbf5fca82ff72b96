package geoindex

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// Query asks for the streams that were in an area at some time from From to To.
// The zero value asks for all that are listed.
type Query struct {
	Area Area
	// A zero From or To leaves that end open.
	From, To time.Time
	// Live or Recorded alone keeps only streams that are on the air, or over.
	Live, Recorded bool
}

// Result is a stream that was found. Its texts are a stranger's.
type Result struct {
	ID          streams.ID
	Publisher   peer.ID
	Title, Name string
	// Place is where a live camera is, if that is in the area, and otherwise the
	// nearest that it came to the area's centre in the time asked for. Distance is
	// from there to the centre, in metres; zero if the area is everywhere.
	Place    streams.Place
	Distance float64
	// End is zero while the stream is live.
	Start, End time.Time
	// A live stream that is Recorded can be rewound. CutShort marks a recording
	// whose camera stopped without a signed end.
	Live, Recorded, CutShort bool
	// Answers is the request that the stream answers, if any.
	Answers RequestID
}

func (q Query) window() window {
	w := always(q.Area)
	if !q.From.IsZero() {
		w.from = record.At(q.From)
	}
	if !q.To.IsZero() {
		w.to = record.At(q.To)
	}
	return w
}

// Search returns the streams that match, nearest first and then newest first.
// With an error that wraps [ErrIncomplete], it still returns what it found.
func (ix *Index) Search(ctx context.Context, q Query) ([]Result, error) {
	return ix.SearchNearest(ctx, q, 0, nil)
}

// SearchNearest returns the first limit of [Index.Search]'s results for which keep
// is true. A limit of zero means all, and keep may be nil; it is called from
// several goroutines. Where listings are dense this reads far less than Search,
// for which it tells their holders the centre of the area.
func (ix *Index) SearchNearest(ctx context.Context, q Query, limit int, keep func(Result) bool) ([]Result, error) {
	w := q.window()
	if w.from > w.to {
		return nil, fmt.Errorf("the search ends at %s, before it starts at %s", q.To.Format(time.RFC3339), q.From.Format(time.RFC3339))
	}
	cover := maxCover
	if limit > 0 {
		cover = maxNearestCover
	}
	keys := w.scope().Cover(record.Live, cover)
	// Where a live camera was earlier is known only from its recording.
	if q.Recorded || !q.Live || !q.From.IsZero() || !q.To.IsZero() {
		keys = append(keys, w.scope().Cover(record.Leg, cover)...)
	}
	match := func(s streamRecords) (Result, bool) {
		r, ok := s.match(w, ix.now())
		return r, ok && (q.Live == q.Recorded || q.Live == r.Live) && (keep == nil || keep(r))
	}
	var c *cutoff
	if 0 < limit && limit <= maxCutoff && q.Area.shape != everywhere {
		c = newCutoff(limit, func(r *record.Record) (Result, bool) { return match(streamRecords{r.Slot(): r}) })
	}
	results, err := ix.search(ctx, w, keys, c, match)
	if c != nil && err == nil && !c.confirms(results) {
		results, err = ix.search(ctx, w, keys, nil, match)
	}
	if 0 < limit && limit < len(results) {
		results = results[:limit]
	}
	return results, err
}

func (ix *Index) search(ctx context.Context, w window, keys []record.Key, c *cutoff, match func(streamRecords) (Result, bool)) ([]Result, error) {
	found, incomplete := ix.collect(ctx, w, keys, maxSearchKeys, c)
	byStream := groupByStream(found)
	incomplete = cmp.Or(incomplete, ix.resolveRolling(ctx, w, byStream))
	if incomplete != nil && !errors.Is(incomplete, ErrIncomplete) {
		return nil, incomplete
	}
	var results []Result
	for _, s := range byStream {
		if r, ok := match(s); ok {
			results = append(results, r)
		}
	}
	slices.SortFunc(results, func(a, b Result) int {
		return cmp.Or(cmp.Compare(a.Distance, b.Distance), b.Start.Compare(a.Start), bytes.Compare(a.ID[:], b.ID[:]))
	})
	return results, incomplete
}

// resolveRolling finds out what became of recordings that were still rolling when they
// passed through the window: their cameras may be live elsewhere, or dead.
func (ix *Index) resolveRolling(ctx context.Context, w window, byStream map[streams.ID]streamRecords) error {
	var keys []record.Key
	now := ix.now()
	for id, s := range byStream {
		if r, ok := s.match(w, now); ok && !r.Live && latest(record.Set(s)).State == record.Rolling {
			keys = append(keys, record.StreamKey(id))
		}
	}
	if len(keys) == 0 {
		return nil
	}
	found, err := ix.collect(ctx, always(Area{}), keys, maxSearchKeys, nil)
	for _, r := range found {
		if s := byStream[r.ID]; s != nil && (r.Kind == record.Leg || r.Kind == record.Live) {
			if r.Kind == record.Live {
				// Its place is not kept up to date under the stream's own key.
				placeless := *r
				placeless.Track, r = nil, &placeless
			}
			record.Set(s).Add(r)
		}
	}
	return err
}

// Resolve returns the newest of the streams, live or recorded, that a publisher
// gave this name. The error wraps [ErrNotFound] if there is none.
func (ix *Index) Resolve(ctx context.Context, publisher peer.ID, name string) (streams.ID, error) {
	notFound := fmt.Errorf("a stream named %q by %s is %w", name, publisher, ErrNotFound)
	public, err := publisher.ExtractPublicKey()
	if err != nil {
		return streams.ID{}, notFound
	}
	raw, err := public.Raw()
	if err != nil {
		return streams.ID{}, notFound
	}
	found, _ := ix.collectNamed(ctx, record.LinkKey(raw, name))
	var newest *record.Record
	for _, r := range found {
		if !r.Gone && (newest == nil || r.Created > newest.Created) {
			newest = r
		}
	}
	if newest == nil {
		return streams.ID{}, cmp.Or(ctx.Err(), notFound)
	}
	return newest.ID, nil
}
