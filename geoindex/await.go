package geoindex

import (
	"context"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// Await reserves an area. It gives each stream that starts there or moves there
// from now on, once. The channel is closed when ctx ends.
func (ix *Index) Await(ctx context.Context, area Area) <-chan Result {
	w, since := always(area), record.At(ix.clock.wall())
	return ix.subscribe(ctx, subscription{
		keys: w.scope().Cover(record.Live, maxCover),
		area: area,
		wants: func(r *record.Record) bool {
			return r.Kind == record.Live && len(r.Track) > 0 && area.Contains(r.Track[0].Place)
		},
		old: func(r *record.Record) bool { return max(r.Created, r.Track[0].Time) < since.Add(ix.clock.offset()) },
	})
}

// subscription waits for streams to appear under some keys.
type subscription struct {
	keys  []record.Key
	area  Area
	wants func(*record.Record) bool
	// old reports whether a stream was there before the subscription began.
	old func(*record.Record) bool

	seen recentMap[streams.ID, struct{}]
	out  chan Result
}

func (ix *Index) subscribe(ctx context.Context, sub subscription) <-chan Result {
	sub.out = make(chan Result)
	stopped := ix.tasks.TryGo(func() {
		defer close(sub.out)
		ctx, cancel := tasks.Both(ctx, ix.tasks)
		defer cancel()
		f := ix.follow(ctx, sub.keys)
		defer f.running.Wait()
		sub.run(ctx, ix, f)
	})
	if stopped != nil {
		close(sub.out)
	}
	return sub.out
}

func (sub *subscription) run(ctx context.Context, ix *Index, f *follower) {
	catchUp := func() {
		found, _ := ix.collect(ctx, always(sub.area), sub.keys, maxSearchKeys, nil) // the next watch brings another try
		for _, s := range groupByStream(found) {
			if live := s.onAir(); live != nil {
				sub.offer(ctx, live, sub.old)
			} else if leg := latest(record.Set(s)); leg != nil {
				sub.offer(ctx, leg, sub.old)
			}
		}
	}
	for catchUp(); ; {
		select {
		case r := <-f.news:
			sub.offer(ctx, r, nil)
		case <-f.opened:
			catchUp()
		case <-ctx.Done():
			return
		}
	}
}

func (sub *subscription) offer(ctx context.Context, r *record.Record, old func(*record.Record) bool) {
	if r.Gone || !sub.wants(r) {
		return
	}
	_, seen := sub.seen.get(r.ID)
	sub.seen.set(r.ID, struct{}{}, maxRemembered)
	if seen || (old != nil && old(r)) {
		return
	}
	result := describe(r, streams.Place{}, Area{})
	if len(r.Track) > 0 {
		result = describe(r, r.Track[0].Place, sub.area)
	}
	_ = tasks.Send(ctx, sub.out, result) // run sees that ctx has ended
}
