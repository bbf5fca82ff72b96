package congestion

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// historySpan covers a keyframe's burst, and the wait for feedback on it.
	historySpan = 1500 * time.Millisecond
	// historyGrain is the least time between two entries.
	historyGrain = 3 * time.Millisecond
	// No burst is taken to have passed in less than leastSpan, of which timingError
	// is added to any. A short one could prove any rate by jitter alone.
	leastSpan, timingError = 25 * time.Millisecond, 2 * time.Millisecond
)

// history remembers when bytes were sent through one bottleneck.
type history struct {
	total int64
	// entries holds the total before each burst, the oldest first.
	entries []entry
}

type entry struct {
	at    time.Time
	total int64
}

func (h *history) add(now time.Time, bytes int) (total int64) {
	if len(h.entries) == 0 || now.Sub(h.entries[len(h.entries)-1].at) >= historyGrain {
		h.entries = append(h.entries, entry{now, h.total})
		for now.Sub(h.entries[0].at) > historySpan {
			h.entries = h.entries[1:]
		}
	}
	h.total += int64(bytes)
	return h.total
}

// delivered is the least capacity that explains a packet's delay. A queue is
// first in, first out, so all that was sent before the packet has passed when
// it has. If it waited at this bottleneck, that is the capacity itself; a sender
// that is mostly idle can therefore measure it with any burst.
func (h *history) delivered(since, sent time.Time, total int64, delay time.Duration) (rate streams.Bitrate) {
	passed := sent.Add(delay + timingError)
	for _, e := range h.entries {
		if e.total >= total {
			break
		}
		if e.at.After(since) {
			rate = max(rate, streams.RateOf(int(total-e.total), max(passed.Sub(e.at), leastSpan)))
		}
	}
	return rate
}
