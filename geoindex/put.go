package geoindex

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

// cachedHolders is a lookup's result, good while the routing table shows the
// same servers near the key.
type cachedHolders struct {
	holders, nearby []peer.ID
	found           time.Time
}

func (ix *Index) holdersOf(ctx context.Context, key record.Key) (holders []peer.ID, cached bool) {
	nearby := ix.dht.Nearby(key.Bytes(), readers)
	ix.mu.Lock()
	c, _ := ix.holders.get(key)
	ix.mu.Unlock()
	if time.Since(c.found) < holdersCacheFor && slices.Equal(c.nearby, nearby) {
		return c.holders, true
	}
	holders = ix.findHolders(ctx, key, replicas)
	if ctx.Err() == nil && len(holders) > 0 {
		ix.cacheHolders(key, cachedHolders{holders, nearby, time.Now()})
	}
	return holders, false
}

func (ix *Index) cacheHolders(key record.Key, c cachedHolders) {
	ix.mu.Lock()
	defer ix.mu.Unlock()
	ix.holders.expire(holdersCacheFor)
	ix.holders.set(key, c, maxCachedHolders)
}

var errDisplaced = errors.New("servers have joined nearer to the key")

// put files records with the nearest copies of key's holders. It reports
// whether that went well enough not to be tried again soon.
func (ix *Index) put(ctx context.Context, key record.Key, records []*record.Record, copies int) bool {
	holders, cached := ix.holdersOf(ctx, key)
	holders = holders[:min(copies, len(holders))]
	results := make(chan error, len(holders))
	for i, holder := range holders {
		stopped := ix.tasks.TryGo(func() {
			rank, err := ix.putTo(holder, key, records)
			if err == nil && cached && i < readers && rank >= i+2 {
				err = errDisplaced
			}
			if errors.Is(err, refusal(refusedFull)) {
				ix.log.Debug("a holder has no room for a listing", "peer", holder)
				err = nil
			}
			if err != nil {
				ix.cacheHolders(key, cachedHolders{})
			}
			results <- err
		})
		if stopped != nil {
			return false
		}
	}
	return awaitPuts(ctx, results, len(holders))
}

// awaitPuts stops waiting a little after most holders have answered, so that a
// dead one does not hold up a camera's next move.
func awaitPuts(ctx context.Context, results <-chan error, holders int) bool {
	var grace <-chan time.Time
	good := holders > 0
	for answered := 1; answered <= holders; answered++ {
		select {
		case err := <-results:
			if good = good && err == nil; answered == max(2, holders/2) {
				grace = time.After(putGrace)
			}
		case <-grace:
			return good
		case <-ctx.Done():
			return false
		}
	}
	return good
}

// putTo sends records to one holder. It runs on the index's context, so a slow
// holder still gets them after put has returned.
func (ix *Index) putTo(holder peer.ID, key record.Key, records []*record.Record) (rank int, err error) {
	for len(records) > 0 && err == nil {
		request := &pb.Request{Verb: pb.Request_PUT, Key: key.Bytes()}
		for size := 0; len(records) > 0 && size < pageSize; records = records[1:] {
			request.Records = append(request.Records, records[0].Sealed)
			size += len(records[0].Sealed)
		}
		err = ix.exchange(ix.tasks, holder, request, func(a *pb.Answer) error {
			rank = int(a.Rank)
			return nil
		})
	}
	return rank, err
}
