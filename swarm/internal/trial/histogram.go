package trial

import "time"

// Endless is the longest duration that a histogram tells apart.
const Endless = 30 * time.Second

// Histogram counts durations to the millisecond.
type Histogram struct {
	counts []int64
	total  int64
}

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) { h.add(int(min(max(d, 0), Endless).Milliseconds()), 1) }

func (h *Histogram) add(ms int, n int64) {
	for len(h.counts) <= ms {
		h.counts = append(h.counts, 0)
	}
	h.counts[ms] += n
	h.total += n
}

// Merge adds another histogram's counts.
func (h *Histogram) Merge(other *Histogram) {
	for ms, n := range other.counts {
		h.add(ms, n)
	}
}

// Count is how many durations there are.
func (h *Histogram) Count() int64 { return h.total }

// Quantile is the duration that a share q of them do not exceed.
func (h *Histogram) Quantile(q float64) time.Duration {
	var seen int64
	for ms, n := range h.counts {
		if seen += n; n > 0 && float64(seen) >= q*float64(h.total) {
			return time.Duration(ms) * time.Millisecond
		}
	}
	return 0
}

// Within is the share of them that do not exceed d.
func (h *Histogram) Within(d time.Duration) float64 {
	var seen int64
	for _, n := range h.counts[:min(int(d.Milliseconds())+1, len(h.counts))] {
		seen += n
	}
	return float64(seen) / float64(max(h.total, 1))
}
