package preview

import (
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// cache holds the outcomes of recent fetches. The zero value is ready for use.
type cache struct {
	mu      sync.Mutex
	entries map[streams.ID]entry
	bytes   int
}

type entry struct {
	// picture is nil if there is none to show, and err then says why.
	picture *Picture
	err     error
	size    int
	// The entry needs no fetch until fresh. The picture outlasts failures until keep.
	fresh, keep time.Time
}

// get reports whether the stream has an entry that is fresh.
func (c *cache) get(id streams.ID) (entry, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[id]
	return e, time.Now().Before(e.fresh)
}

// put records the outcome of a fetch, and returns what to show for it.
func (c *cache) put(id streams.ID, p *Picture, err error) (*Picture, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, old := time.Now(), c.entries[id]
	e := entry{err: err, fresh: now.Add(missingFor)}
	switch {
	case err == nil:
		if e.picture, e.size, e.fresh = p, p.size(), now.Add(liveFor); p.final {
			e.fresh = now.Add(finalFor)
		}
		e.keep = e.fresh.Add(graceFor)
	case now.Before(old.keep):
		e.picture, e.err, e.size, e.keep = old.picture, nil, old.size, old.keep
	}
	c.remove(id)
	for len(c.entries) >= maxCached || (len(c.entries) > 0 && c.bytes+e.size > maxCachedBytes) {
		c.remove(c.stalest())
	}
	if c.entries == nil {
		c.entries = map[streams.ID]entry{}
	}
	c.entries[id], c.bytes = e, c.bytes+e.size
	return e.picture, e.err
}

func (c *cache) remove(id streams.ID) {
	c.bytes -= c.entries[id].size
	delete(c.entries, id)
}

func (c *cache) stalest() (id streams.ID) {
	var earliest time.Time
	for other, e := range c.entries {
		if earliest.IsZero() || e.fresh.Before(earliest) {
			id, earliest = other, e.fresh
		}
	}
	return id
}
