package geoindex

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

var (
	errUnanswered = fmt.Errorf("%w: no peer answered for part of the search; check the connection and try again", ErrIncomplete)
	errTooSlow    = fmt.Errorf("%w: the search ran out of time", ErrIncomplete)
	errCrowded    = fmt.Errorf("%w: a place has more listings than the index holds", ErrIncomplete)
	errTooWide    = fmt.Errorf("%w: there are too many; search a smaller area or a shorter time", ErrIncomplete)

	// These two end one holder's answer early, in a search with a limit.
	errUnsorted = errors.New("the answer is long, and not in order of distance")
	errEnough   = errors.New("the rest of the answer is too far away")
)

// collector collects the verified records under some keys, and under those to
// which they have overflowed within a window.
type collector struct {
	ix      *Index
	scope   record.Scope
	window  *pb.Window
	maxKeys int
	slots   chan struct{}
	reading sync.WaitGroup

	// cutoff is nil unless the search has a limit. Holders are told the area's
	// centre only once an answer has been long, which sets dense.
	cutoff *cutoff
	area   Area
	dense  atomic.Bool

	mu         sync.Mutex
	visited    map[record.Key]bool
	checked    map[string]bool // sealed records, so that each is verified once
	bytes      int
	found      record.Set
	below      map[record.Key]int // how many of the nearest results lie under each finer key
	incomplete error              // why found may be incomplete
}

// collect returns what it found even with an error. It leaves unread what lies
// beyond the cutoff, if there is one.
func (ix *Index) collect(ctx context.Context, w window, keys []record.Key, maxKeys int, c *cutoff) (record.Set, error) {
	ctx, cancel := tasks.Both(ctx, ix.tasks)
	defer cancel()
	col := &collector{
		ix: ix, scope: w.scope(), window: w.wire(), maxKeys: maxKeys, slots: make(chan struct{}, parallelKeys),
		cutoff: c, area: w.area, below: map[record.Key]int{},
		visited: map[record.Key]bool{}, checked: map[string]bool{}, found: record.Set{},
	}
	for _, key := range keys {
		col.visit(ctx, key)
	}
	col.reading.Wait()
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return col.found, errTooSlow
	}
	return col.found, cmp.Or(ctx.Err(), col.incomplete)
}

// collectKind returns the records of one kind within w, and perhaps others.
func (ix *Index) collectKind(ctx context.Context, kind record.Kind, w window) (record.Set, error) {
	found, err := ix.collect(ctx, w, w.scope().Cover(kind, maxCover), maxSearchKeys, nil)
	maps.DeleteFunc(found, func(_ record.Slot, r *record.Record) bool { return r.Kind != kind || r.Gone })
	return found, err
}

// collectNamed returns the records that belong under a name.
func (ix *Index) collectNamed(ctx context.Context, key record.Key) (record.Set, error) {
	found, err := ix.collect(ctx, always(Area{}), []record.Key{key}, 1, nil)
	maps.DeleteFunc(found, func(_ record.Slot, r *record.Record) bool { return !r.Under(key) })
	return found, err
}

func (ix *Index) fetch(ctx context.Context, id streams.ID) (record.Set, error) {
	return ix.collectNamed(ctx, record.StreamKey(id))
}

func (col *collector) visit(ctx context.Context, key record.Key) {
	col.mu.Lock()
	defer col.mu.Unlock()
	switch {
	case col.visited[key] || col.tooFar(key):
	case len(col.visited) >= col.maxKeys || col.bytes > maxSearchBytes:
		col.incomplete = errTooWide
	default:
		col.visited[key] = true
		col.reading.Go(func() { col.read(ctx, key) })
	}
}

func (col *collector) tooFar(key record.Key) bool {
	return col.cutoff != nil && col.cutoff.skips(col.area.distanceToCell(key.Cell))
}

func (col *collector) read(ctx context.Context, key record.Key) {
	if tasks.Send(ctx, col.slots, struct{}{}) != nil {
		return
	}
	defer func() { <-col.slots }()
	began := time.Now()
	if col.tooFar(key) {
		return
	}
	holders := col.ix.findHolders(ctx, key, readers)
	if col.tooFar(key) { // the cutoff shrinks while a key waits, and during its lookup
		return
	}
	var asking sync.WaitGroup
	var answered atomic.Int32
	// The last holder gets as long again as the others took, and no more.
	readCtx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	for _, holder := range holders {
		asking.Go(func() {
			if col.ask(ctx, readCtx, holder, key) == nil && answered.Add(1) == readers-1 {
				time.AfterFunc(max(time.Since(began), lastHolderGrace), giveUp)
			}
		})
	}
	if asking.Wait(); answered.Load() == 0 {
		col.note(errUnanswered)
	}
}

// ask reads one holder's answer until readCtx ends. The keys to which the answer
// leads are read until ctx ends.
func (col *collector) ask(ctx, readCtx context.Context, holder peer.ID, key record.Key) error {
	request := &pb.Request{Verb: pb.Request_GET, Key: key.Bytes(), Window: col.window}
	if col.dense.Load() {
		request.NearestFirst = &pb.Point{Lat: col.area.centre.Lat, Lon: col.area.centre.Lon}
	}
	spilled := false
	err := col.ix.exchange(readCtx, holder, request, func(page *pb.Answer) error {
		spilled = spilled || len(page.Spills) > 0
		switch err := col.take(ctx, holder, key, page, spilled); {
		case err != nil || col.cutoff == nil || !page.More:
			return err
		case request.NearestFirst == nil && len(page.Records) > 0:
			return errUnsorted
		case col.cutoff.skips(page.Beyond):
			return errEnough
		}
		return nil
	})
	switch {
	case errors.Is(err, errUnsorted):
		col.dense.Store(true)
		return col.ask(ctx, readCtx, holder, key)
	case errors.Is(err, errEnough):
		return nil
	}
	return err
}

func (col *collector) take(ctx context.Context, holder peer.ID, key record.Key, page *pb.Answer, spilled bool) error {
	if page.Crowded {
		col.note(errCrowded)
	}
	for _, spill := range page.Spills {
		if child, ok := record.ParseKey(spill); ok && key.Holds(child) && col.scope.Reaches(child) {
			col.visit(ctx, child)
		}
	}
	for _, sealed := range page.Records {
		col.mu.Lock()
		known, full := col.checked[string(sealed)], col.bytes > maxSearchBytes
		col.mu.Unlock()
		if full {
			col.note(errTooWide)
			return errTooWide
		}
		if known {
			continue
		}
		r, err := col.ix.admit(holder, page, sealed)
		if err != nil {
			return err
		}
		if r != nil && col.add(r) && col.cutoff != nil && col.cutoff.add(r) && spilled {
			col.prefetch(ctx, key, r)
		}
	}
	return nil
}

// add reports whether r was new.
func (col *collector) add(r *record.Record) bool {
	col.mu.Lock()
	defer col.mu.Unlock()
	if col.checked[string(r.Sealed)] {
		return false
	}
	col.checked[string(r.Sealed)] = true
	col.bytes += len(r.Sealed)
	return col.found.Add(r)
}

// prefetch reads the finer keys under which several of the nearest results lie.
// Spills would lead there too, but at the cost of a lookup for each tier between.
func (col *collector) prefetch(ctx context.Context, from record.Key, r *record.Record) {
	for _, key := range r.Keys() {
		if key.Tier <= from.Tier || !col.scope.Reaches(key) {
			continue
		}
		col.mu.Lock()
		col.below[key]++
		due := col.below[key] == prefetchAt
		col.mu.Unlock()
		if due {
			col.visit(ctx, key)
		}
	}
}

func (col *collector) note(incomplete error) {
	col.mu.Lock()
	defer col.mu.Unlock()
	col.incomplete = cmp.Or(col.incomplete, incomplete)
}
