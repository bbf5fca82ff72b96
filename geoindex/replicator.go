package geoindex

import (
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/errgroup"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// putMode is how a replicator puts its records.
type putMode uint8

const (
	// toAllHolders goes to every holder of every key.
	toAllHolders putMode = iota
	// toReaders is for a change of place: only to the holders that searches ask.
	toReaders
	// queued is toAllHolders, queued behind other such puts.
	queued
)

// replicator keeps a few records filed as they change, and as their holders do. It
// is used by one goroutine.
type replicator struct {
	ix     *Index
	placed map[record.Key]*placement
	// neighbours are the servers closest to this node. If many are new, far keys
	// probably have new holders too, which the routing table does not show.
	neighbours []peer.ID
	pause      time.Duration
	lastRepair time.Time
}

// placement is what one key's holders were last sent.
type placement struct {
	records     []*record.Record
	nearby      []peer.ID
	lastFullPut time.Time // when they were last sent all records; zero after a failure
}

func (ix *Index) newReplicator() *replicator {
	return &replicator{ix: ix, placed: map[record.Key]*placement{}, pause: minPause}
}

// post makes the index hold records, and sends only what is due.
func (p *replicator) post(ctx context.Context, how putMode, records ...*record.Record) {
	filing, current := map[record.Key][]*record.Record{}, record.Set{}
	for _, r := range records {
		current.Add(r)
		for _, key := range r.Keys() {
			filing[key] = append(filing[key], r)
		}
	}
	var puts errgroup.Group
	puts.SetLimit(parallelKeys)
	for key, old := range p.placed {
		// The holders of a cell that a camera has left are told where it went.
		var left []*record.Record
		for _, r := range old.records {
			if next := current[r.Slot()]; next != nil && !slices.Contains(filing[key], next) {
				left = append(left, next)
			}
		}
		if len(left) > 0 {
			puts.Go(func() error { p.put(ctx, how, key, left, replicas); return nil })
		}
		if filing[key] == nil {
			delete(p.placed, key)
		}
	}
	p.checkChurn()
	for key, wanted := range filing {
		if p.placed[key] == nil {
			p.placed[key] = &placement{}
		}
		placed := p.placed[key]
		puts.Go(func() error { p.update(ctx, how, key, placed, wanted); return nil })
	}
	_ = puts.Wait()
}

func (p *replicator) update(ctx context.Context, how putMode, key record.Key, placed *placement, wanted []*record.Record) {
	due, copies := wanted, replicas
	switch {
	case p.stale(key, placed):
		placed.lastFullPut, placed.nearby = time.Now(), p.ix.dht.Nearby(key.Bytes(), readers)
	case how == toReaders && key.Named():
		return
	default:
		due = slices.DeleteFunc(slices.Clone(wanted), func(r *record.Record) bool { return slices.Contains(placed.records, r) })
		if how == toReaders {
			copies = readers
		}
	}
	placed.records = wanted
	if len(due) > 0 && !p.put(ctx, how, key, due, copies) {
		placed.lastFullPut = time.Time{}
	}
}

func (p *replicator) put(ctx context.Context, how putMode, key record.Key, records []*record.Record, copies int) bool {
	if how == queued {
		if tasks.Send(ctx, p.ix.background, struct{}{}) != nil {
			return false
		}
		defer func() { <-p.ix.background }()
	}
	return p.ix.put(ctx, key, records, copies)
}

func (p *replicator) stale(key record.Key, placed *placement) bool {
	return time.Since(placed.lastFullPut) >= republishEvery || !slices.Equal(placed.nearby, p.ix.dht.Nearby(key.Bytes(), readers))
}

func (p *replicator) checkChurn() {
	now := p.ix.dht.Nearby([]byte(p.ix.host.ID()), 2*readers)
	strangers := slices.DeleteFunc(slices.Clone(now), func(id peer.ID) bool { return slices.Contains(p.neighbours, id) })
	if len(strangers) < readers {
		return
	}
	p.neighbours = now
	for _, placed := range p.placed {
		placed.lastFullPut = time.Time{}
	}
}

func (p *replicator) needsRepair() bool {
	p.checkChurn()
	for key, placed := range p.placed {
		if p.stale(key, placed) {
			return true
		}
	}
	return false
}

// wait returns when it is time to post again: after limit, when woken, or when
// a key needs repair. It reports false if ctx has ended instead.
func (p *replicator) wait(ctx context.Context, limit time.Duration, wake <-chan struct{}) bool {
	// Repairs back off, so a lasting failure or a routing table in constant churn
	// costs little traffic. The back-off resets after a quiet spell.
	if time.Since(p.lastRepair) > 4*p.pause {
		p.pause = minPause
	}
	due, check := time.After(limit), time.After(p.pause)
	var changed <-chan struct{}
	for {
		select {
		case <-ctx.Done():
			return false
		case <-due:
			return true
		case <-wake:
			return true
		case <-changed:
			changed, check = nil, time.After(minPause)
		case <-check:
			if changed = p.ix.dht.Changed(); p.needsRepair() {
				p.lastRepair, p.pause = time.Now(), min(2*p.pause, p.longestPause())
				return true
			}
		}
	}
}

// longestPause is short in a small network, where one newcomer matters most
// and a repair costs least.
func (p *replicator) longestPause() time.Duration {
	return min(maxPause, time.Second+time.Duration(p.ix.dht.Size())*minPause)
}

// postGone marks a record as gone and posts it. It has a timeout of its own,
// because the caller's context has ended.
func (p *replicator) postGone(last record.Record) {
	ctx, cancel := context.WithTimeout(p.ix.tasks, pageTimeout/2)
	defer cancel()
	last.Gone = true
	if r, err := record.Seal(p.ix.key, last); err == nil {
		p.post(ctx, toAllHolders, r)
	}
}
