package fetch

import (
	"slices"
	"sync"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Cache holds the runs that were fetched last, for other viewers and for seeks.
type Cache struct {
	mu   sync.Mutex
	runs []cached // oldest first; a few hundred at most
	size int
}

type cached struct {
	descriptor *streams.Descriptor
	wire.Run
}

// size counts a run's bytes, with what its pieces take in memory besides.
func size(run wire.Run) int {
	const perRun, perPiece = 32 << 10, 200
	return max(run.Size()+len(run.Pieces)*perPiece, perRun) // so that tiny runs cannot make the list long
}

func (c *Cache) add(d *streams.Descriptor, run wire.Run) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.runs = append(c.runs, cached{d, run})
	for c.size += size(run); c.size > cacheSize; c.runs = slices.Delete(c.runs, 0, 1) {
		c.size -= size(c.runs[0].Run)
	}
}

// Forget drops the runs of the streams that match.
func (c *Cache) Forget(match func(*streams.Descriptor) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.runs = slices.DeleteFunc(c.runs, func(r cached) bool {
		if !match(r.descriptor) {
			return false
		}
		c.size -= size(r.Run)
		return true
	})
}

// Status says what the cache has of a stream.
func (c *Cache) Status(id streams.ID) (status wire.Status, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.runs {
		if r.descriptor.ID == id {
			status.Descriptor, status.Held = r.descriptor, status.Held.With(r.Range())
			status.Extent = max(status.Extent, r.Range().To)
		}
	}
	return status, status.Descriptor != nil
}

// Read returns one or more pieces from the start of want.
func (c *Cache) Read(id streams.ID, want archive.Range) (wire.Run, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range slices.Backward(c.runs) {
		if r.descriptor.ID == id && r.From <= want.From && want.From < r.Range().To {
			return r.Clip(want), true
		}
	}
	return wire.Run{}, false
}
