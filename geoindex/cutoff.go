package geoindex

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// cutoff tracks how far from the centre a search with a limit still has to look:
// as far as the last of the nearest results so far. It is safe for concurrent use.
type cutoff struct {
	limit int
	// match describes a record's stream, if that record alone makes it a result.
	match func(*record.Record) (Result, bool)

	mu      sync.Mutex
	nearest []candidate // at most limit, nearest first
	// skipped is the least distance at which anything was left unread.
	skipped float64
}

type candidate struct {
	id       streams.ID
	distance float64
}

func newCutoff(limit int, match func(*record.Record) (Result, bool)) *cutoff {
	return &cutoff{limit: limit, match: match, skipped: math.Inf(1)}
}

// add reports whether r is among the nearest results so far.
func (c *cutoff) add(r *record.Record) bool {
	result, ok := c.match(r)
	if !ok {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if result.Distance >= c.radius() || slices.ContainsFunc(c.nearest, func(other candidate) bool { return other.id == r.ID }) {
		return false
	}
	i, _ := slices.BinarySearchFunc(c.nearest, result.Distance, func(other candidate, d float64) int { return cmp.Compare(other.distance, d) })
	c.nearest = slices.Insert(c.nearest[:min(len(c.nearest), c.limit-1)], i, candidate{r.ID, result.Distance})
	return true
}

func (c *cutoff) radius() float64 {
	if len(c.nearest) < c.limit {
		return math.Inf(1)
	}
	return c.nearest[c.limit-1].distance
}

// skips reports whether records that are at least this far away can be left unread.
func (c *cutoff) skips(distance float64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if distance <= c.radius() {
		return false
	}
	c.skipped = min(c.skipped, distance)
	return true
}

// confirms reports whether nothing unread can be among the first of results. It
// fails if a candidate turned out to have ended, moved or been withdrawn.
func (c *cutoff) confirms(results []Result) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return math.IsInf(c.skipped, 1) || (len(results) >= c.limit && results[c.limit-1].Distance < c.skipped)
}
