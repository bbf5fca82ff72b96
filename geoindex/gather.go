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

	mu      sync.Mutex
	visited map[record.Key]bool
	checked map[string]bool // sealed records, so that each is verified once
	bytes   int
	found   record.Set
	gap     error // why found may be incomplete
}

// gather returns what it found even with an error.
func (ix *Index) gather(ctx context.Context, w window, keys []record.Key, maxKeys int) (record.Set, error) {
	ctx, cancel := ix.bind(ctx)
	defer cancel()
	g := &gathering{
		ix: ix, scope: w.scope(), window: w.wire(), maxKeys: maxKeys, turns: make(chan struct{}, parallelKeys),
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
	case g.visited[key]:
	case len(g.visited) >= g.maxKeys || g.bytes > maxSearchBytes:
		g.gap = errTooWide
	default:
		g.visited[key] = true
		g.reading.Go(func() { g.read(ctx, key) })
	}
}

func (g *gathering) read(ctx context.Context, key record.Key) {
	select {
	case g.turns <- struct{}{}:
		defer func() { <-g.turns }()
	case <-ctx.Done():
		return
	}
	request := &pb.Request{Verb: pb.Request_GET, Key: key.Bytes(), Window: g.window}
	var asking sync.WaitGroup
	var answered atomic.Int32
	// The last holder gets as long again as the others took, and no more.
	readCtx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	began := time.Now()
	for _, holder := range g.ix.findHolders(ctx, key, readers) {
		asking.Go(func() {
			err := g.ix.exchange(readCtx, holder, request, func(page *pb.Answer) error { return g.take(ctx, holder, key, page) })
			if err == nil && answered.Add(1) == readers-1 {
				time.AfterFunc(max(time.Since(began), lastHolderGrace), giveUp)
			}
		})
	}
	if asking.Wait(); answered.Load() == 0 {
		g.note(errUnanswered)
	}
}

func (g *gathering) take(ctx context.Context, holder peer.ID, key record.Key, page *pb.Answer) error {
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
		if r != nil {
			g.add(r)
		}
	}
	return nil
}

func (g *gathering) add(r *record.Record) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.checked[string(r.Sealed)] {
		g.checked[string(r.Sealed)] = true
		g.bytes += len(r.Sealed)
		g.found.Add(r)
	}
}

func (g *gathering) note(gap error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.gap = cmp.Or(g.gap, gap)
}
