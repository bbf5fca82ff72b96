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

// gathering collects the verified records under some keys, and under those to
// which they have overflowed within a window.
type gathering struct {
	ix      *Index
	scope   record.Scope
	window  *pb.Window
	maxKeys int
	turns   chan struct{}
	reading sync.WaitGroup

	// cutoff is nil unless the search has a limit. Holders are told the area's
	// centre only once an answer has been long, which sets dense.
	cutoff *cutoff
	area   Area
	dense  atomic.Bool

	mu      sync.Mutex
	visited map[record.Key]bool
	checked map[string]bool // sealed records, so that each is verified once
	bytes   int
	found   record.Set
	below   map[record.Key]int // how many of the nearest results lie under each finer key
	gap     error              // why found may be incomplete
}

// gather returns what it found even with an error.
func (ix *Index) gather(ctx context.Context, w window, keys []record.Key, maxKeys int) (record.Set, error) {
	return ix.gatherNearest(ctx, w, keys, maxKeys, nil)
}

// gatherNearest leaves unread what lies beyond the cutoff, if there is one.
func (ix *Index) gatherNearest(ctx context.Context, w window, keys []record.Key, maxKeys int, c *cutoff) (record.Set, error) {
	ctx, cancel := ix.bind(ctx)
	defer cancel()
	g := &gathering{
		ix: ix, scope: w.scope(), window: w.wire(), maxKeys: maxKeys, turns: make(chan struct{}, parallelKeys),
		cutoff: c, area: w.area, below: map[record.Key]int{},
		visited: map[record.Key]bool{}, checked: map[string]bool{}, found: record.Set{},
	}
	for _, key := range keys {
		g.visit(ctx, key)
	}
	g.reading.Wait()
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return g.found, errTooSlow
	}
	return g.found, cmp.Or(ctx.Err(), g.gap)
}

// gatherKind returns the records of one kind within w, and perhaps others.
func (ix *Index) gatherKind(ctx context.Context, kind record.Kind, w window) (record.Set, error) {
	found, err := ix.gather(ctx, w, w.scope().Cover(kind, maxCover), maxSearchKeys)
	maps.DeleteFunc(found, func(_ record.Slot, r *record.Record) bool { return r.Kind != kind || r.Gone })
	return found, err
}

// gatherNamed returns the records that belong under a name.
func (ix *Index) gatherNamed(ctx context.Context, key record.Key) (record.Set, error) {
	found, err := ix.gather(ctx, always(Area{}), []record.Key{key}, 1)
	maps.DeleteFunc(found, func(_ record.Slot, r *record.Record) bool { return !r.Under(key) })
	return found, err
}

func (ix *Index) fetch(ctx context.Context, id streams.ID) (record.Set, error) {
	return ix.gatherNamed(ctx, record.StreamKey(id))
}

func (g *gathering) visit(ctx context.Context, key record.Key) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.visited[key] || g.tooFar(key):
	case len(g.visited) >= g.maxKeys || g.bytes > maxSearchBytes:
		g.gap = errTooWide
	default:
		g.visited[key] = true
		g.reading.Go(func() { g.read(ctx, key) })
	}
}

func (g *gathering) tooFar(key record.Key) bool {
	return g.cutoff != nil && g.cutoff.skips(g.area.distanceToCell(key.Cell))
}

func (g *gathering) read(ctx context.Context, key record.Key) {
	select {
	case g.turns <- struct{}{}:
		defer func() { <-g.turns }()
	case <-ctx.Done():
		return
	}
	began := time.Now()
	if g.tooFar(key) {
		return
	}
	holders := g.ix.findHolders(ctx, key, readers)
	if g.tooFar(key) { // the cutoff shrinks while a key waits, and during its lookup
		return
	}
	var asking sync.WaitGroup
	var answered atomic.Int32
	// The last holder gets as long again as the others took, and no more.
	readCtx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	for _, holder := range holders {
		asking.Go(func() {
			if g.ask(ctx, readCtx, holder, key) == nil && answered.Add(1) == readers-1 {
				time.AfterFunc(max(time.Since(began), lastHolderGrace), giveUp)
			}
		})
	}
	if asking.Wait(); answered.Load() == 0 {
		g.note(errUnanswered)
	}
}

// ask reads one holder's answer until readCtx ends. The keys to which the answer
// leads are read until ctx ends.
func (g *gathering) ask(ctx, readCtx context.Context, holder peer.ID, key record.Key) error {
	request := &pb.Request{Verb: pb.Request_GET, Key: key.Bytes(), Window: g.window}
	if g.dense.Load() {
		request.NearestFirst = &pb.Point{Lat: g.area.centre.Lat, Lon: g.area.centre.Lon}
	}
	spilled := false
	err := g.ix.exchange(readCtx, holder, request, func(page *pb.Answer) error {
		spilled = spilled || len(page.Spills) > 0
		switch err := g.take(ctx, holder, key, page, spilled); {
		case err != nil || g.cutoff == nil || !page.More:
			return err
		case request.NearestFirst == nil && len(page.Records) > 0:
			return errUnsorted
		case g.cutoff.skips(page.Beyond):
			return errEnough
		}
		return nil
	})
	switch {
	case errors.Is(err, errUnsorted):
		g.dense.Store(true)
		return g.ask(ctx, readCtx, holder, key)
	case errors.Is(err, errEnough):
		return nil
	}
	return err
}

func (g *gathering) take(ctx context.Context, holder peer.ID, key record.Key, page *pb.Answer, spilled bool) error {
	if page.Crowded {
		g.note(errCrowded)
	}
	for _, spill := range page.Spills {
		if child, ok := record.ParseKey(spill); ok && key.Holds(child) && g.scope.Reaches(child) {
			g.visit(ctx, child)
		}
	}
	for _, sealed := range page.Records {
		g.mu.Lock()
		known, full := g.checked[string(sealed)], g.bytes > maxSearchBytes
		g.mu.Unlock()
		if full {
			g.note(errTooWide)
			return errTooWide
		}
		if known {
			continue
		}
		r, err := g.ix.admit(holder, page, sealed)
		if err != nil {
			return err
		}
		if r != nil && g.add(r) && g.cutoff != nil && g.cutoff.add(r) && spilled {
			g.prefetch(ctx, key, r)
		}
	}
	return nil
}

// add reports whether r was new.
func (g *gathering) add(r *record.Record) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.checked[string(r.Sealed)] {
		return false
	}
	g.checked[string(r.Sealed)] = true
	g.bytes += len(r.Sealed)
	return g.found.Add(r)
}

// prefetch reads the finer keys under which several of the nearest results lie.
// Spills would lead there too, but at the cost of a lookup for each tier between.
func (g *gathering) prefetch(ctx context.Context, from record.Key, r *record.Record) {
	for _, key := range r.Keys() {
		if key.Tier <= from.Tier || !g.scope.Reaches(key) {
			continue
		}
		g.mu.Lock()
		g.below[key]++
		due := g.below[key] == prefetchAt
		g.mu.Unlock()
		if due {
			g.visit(ctx, key)
		}
	}
}

func (g *gathering) note(gap error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.gap = cmp.Or(g.gap, gap)
}
