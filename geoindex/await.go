package geoindex

import (
	"context"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// Await reserves an area. It gives each stream that starts there or moves there
// from now on, once. The channel is closed when ctx ends.
func (ix *Index) Await(ctx context.Context, area Area) <-chan Result {
	w, since := always(area), record.At(ix.clock.wall())
	return ix.startVigil(ctx, vigil{
		keys: w.scope().Cover(record.Live, maxCover),
		area: area,
		wants: func(r *record.Record) bool {
			return r.Kind == record.Live && len(r.Track) > 0 && area.Contains(r.Track[0].Place)
		},
		old: func(r *record.Record) bool { return max(r.Created, r.Track[0].Time) < since.Add(ix.clock.offset()) },
	})
}

// vigil waits for streams to appear under some keys.
type vigil struct {
	keys  []record.Key
	area  Area
	wants func(*record.Record) bool
	// old marks, among what is there at first, the streams that are no news.
	old func(*record.Record) bool

	seen recent[streams.ID, struct{}]
	out  chan Result
}

func (ix *Index) startVigil(ctx context.Context, v vigil) <-chan Result {
	v.out = make(chan Result)
	started := ix.spawn(func() {
		defer close(v.out)
		ctx, cancel := ix.bind(ctx)
		defer cancel()
		f := ix.follow(ctx, v.keys)
		defer f.running.Wait()
		v.run(ctx, ix, f)
	})
	if !started {
		close(v.out)
	}
	return v.out
}

func (v *vigil) run(ctx context.Context, ix *Index, f *follower) {
	catchUp := func() {
		found, _ := ix.gather(ctx, always(v.area), v.keys, maxSearchKeys) // the next watch brings another try
		for _, s := range storiesOf(found) {
			if live := s.onAir(); live != nil {
				v.offer(ctx, live, v.old)
			} else if leg := latest(record.Set(s)); leg != nil {
				v.offer(ctx, leg, v.old)
			}
		}
	}
	for catchUp(); ; {
		select {
		case r := <-f.news:
			v.offer(ctx, r, nil)
		case <-f.opened:
			catchUp()
		case <-ctx.Done():
			return
		}
	}
}

func (v *vigil) offer(ctx context.Context, r *record.Record, old func(*record.Record) bool) {
	if r.Gone || !v.wants(r) {
		return
	}
	_, seen := v.seen.get(r.ID)
	v.seen.set(r.ID, struct{}{}, maxRemembered)
	if seen || (old != nil && old(r)) {
		return
	}
	result := describe(r, streams.Place{}, Area{})
	if len(r.Track) > 0 {
		result = describe(r, r.Track[0].Place, v.area)
	}
	select {
	case v.out <- result:
	case <-ctx.Done():
	}
}
