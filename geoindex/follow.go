package geoindex

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// follower keeps watches open with the holders of some keys. The asker opens
// them, so they work from behind any NAT.
type follower struct {
	ix   *Index
	news chan *record.Record
	// opened is signalled for each new watch, before which something may have been missed.
	opened  tasks.Signal
	running sync.WaitGroup
}

func (ix *Index) follow(ctx context.Context, keys []record.Key) *follower {
	f := &follower{ix: ix, news: make(chan *record.Record, watchQueue), opened: tasks.NewSignal()}
	for _, key := range keys {
		f.running.Go(func() { f.followKey(ctx, key) })
	}
	return f
}

func (f *follower) followKey(ctx context.Context, key record.Key) {
	type openWatch struct {
		ctx   context.Context
		close context.CancelFunc
	}
	open, ended := map[peer.ID]openWatch{}, tasks.NewSignal()
	for pause := minPause; ; pause = min(2*pause, pageTimeout) {
		began, nearby := time.Now(), f.ix.dht.Nearby(key.Bytes(), readers)
		holders := f.ix.findHolders(ctx, key, readers)
		for holder, w := range open {
			if w.ctx.Err() != nil || !slices.Contains(holders, holder) {
				w.close()
				delete(open, holder)
			}
		}
		for _, holder := range holders {
			if _, ok := open[holder]; ok {
				continue
			}
			watchCtx, cancel := context.WithCancel(ctx)
			open[holder] = openWatch{watchCtx, cancel}
			f.running.Go(func() {
				f.watch(watchCtx, holder, key)
				cancel()
				ended.Notify()
			})
		}
		if !tasks.Sleep(ctx, pause) || !f.awaitChange(ctx, key, nearby, ended) {
			return
		}
		if time.Since(began) > 2*pageTimeout {
			pause = minPause
		}
	}
}

func (f *follower) awaitChange(ctx context.Context, key record.Key, nearby []peer.ID, ended <-chan struct{}) bool {
	due := time.After(rewatchEvery)
	for {
		changed := f.ix.dht.Changed()
		if !slices.Equal(nearby, f.ix.dht.Nearby(key.Bytes(), readers)) {
			return true
		}
		select {
		case <-changed:
		case <-ended:
			return true
		case <-due:
			return true
		case <-ctx.Done():
			return false
		}
	}
}

// watch returns when the watch ends, for whatever reason.
func (f *follower) watch(ctx context.Context, holder peer.ID, key record.Key) {
	first := true
	_ = f.ix.exchange(ctx, holder, &pb.Request{Verb: pb.Request_WATCH, Key: key.Bytes()}, func(page *pb.Answer) error {
		if first {
			first = false
			f.opened.Notify()
		}
		for _, sealed := range page.Records {
			r, err := f.ix.admit(holder, page, sealed)
			if err != nil {
				return err
			}
			if r == nil {
				continue
			}
			if err := tasks.Send(ctx, f.news, r); err != nil {
				return err
			}
		}
		return nil
	})
}
