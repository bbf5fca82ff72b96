package geoindex

import (
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

// watch is a peer's subscription to the new records under a key.
type watch struct {
	peer peer.ID
	key  record.Key
	news chan *record.Record // closed if the peer falls behind
}

// watches lists a holder's open watches. They are few enough for a slice.
type watches []*watch

func (ws *watches) open(p peer.ID, key record.Key) *watch {
	theirs := 0
	for _, w := range *ws {
		if w.peer == p {
			theirs++
		}
	}
	if len(*ws) >= maxWatches || theirs >= maxWatchesPerPeer {
		return nil
	}
	w := &watch{p, key, make(chan *record.Record, watchQueue)}
	*ws = append(*ws, w)
	return w
}

func (ws *watches) close(w *watch) {
	*ws = slices.DeleteFunc(*ws, func(other *watch) bool { return other == w })
}

func (ws *watches) notify(key record.Key, r *record.Record) {
	*ws = slices.DeleteFunc(*ws, func(w *watch) (behind bool) {
		if w.key != key || r.Gone {
			return false
		}
		select {
		case w.news <- r:
			return false
		default:
			close(w.news)
			return true
		}
	})
}

func (ix *Index) handleWatch(ctx context.Context, from peer.ID, key record.Key, send sender) error {
	ix.mu.Lock()
	w := ix.watches.open(from, key)
	ix.mu.Unlock()
	if w == nil {
		return send(&pb.Answer{Refusal: refusedBusy})
	}
	defer func() {
		ix.mu.Lock()
		defer ix.mu.Unlock()
		ix.watches.close(w)
	}()
	over := time.After(watchFor)
	err := send(&pb.Answer{More: true})
	for err == nil {
		select {
		case r, ok := <-w.news:
			if !ok {
				return send(&pb.Answer{})
			}
			if !ix.ignores(r) {
				err = send(&pb.Answer{More: true, Records: [][]byte{r.Sealed}})
			}
		case <-over:
			return send(&pb.Answer{})
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return err
}
