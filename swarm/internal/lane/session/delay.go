package session

import "time"

const (
	// baseSpan is how long the path's own delay is remembered. Clocks that drift
	// by 100 ppm err by at most 6 ms in twice that, and a new route is learned.
	baseSpan = 30 * time.Second
	// standingSpan is how long a delay must last to be a queue, not jitter.
	standingSpan = 50 * time.Millisecond
)

// lowest is the least of the samples of the last one to two spans.
type lowest struct {
	since         time.Time
	older, latest time.Duration
}

func (l *lowest) add(now time.Time, sample, span time.Duration) {
	switch age := now.Sub(l.since); {
	case age >= 2*span:
		*l = lowest{since: now, older: sample, latest: sample}
	case age >= span:
		*l = lowest{since: now, older: l.latest, latest: sample}
	default:
		l.latest = min(l.latest, sample)
	}
}

func (l *lowest) value() time.Duration { return min(l.older, l.latest) }

// arrivals measures the direction from the peer. It uses one-way delay, so that
// a full uplink does not slow what comes down; the clocks' offset cancels out.
type arrivals struct {
	next, count uint64 // as in a report
	stamp       stamp  // of packet next-1
	at          time.Time

	offset         stamp // of the first packet, which keeps delays far from wrapping
	base, standing lowest
	// loss is the recent share of packets that did not come.
	loss float64
}

// add reports whether the packet shows that others were lost.
func (a *arrivals) add(now time.Time, clock stamp, number uint64, sent stamp) (gap bool) {
	if a.count == 0 {
		a.offset = clock - sent
	}
	a.count++
	if number >= a.next {
		const memory = 32 // packets
		skipped := min(float64(number-a.next), memory-1)
		a.loss += (skipped - a.loss*(skipped+1)) / memory
		gap = skipped > 0
		a.next, a.stamp, a.at = number+1, sent, now
	}
	delay := (clock - sent).since(a.offset)
	a.base.add(now, delay, baseSpan)
	a.standing.add(now, delay, standingSpan)
	return gap
}

func (a *arrivals) describe(now time.Time, to *report) {
	if a.count == 0 {
		return
	}
	to.next, to.count = a.next, min(a.count, a.next)
	to.echo = a.stamp + stamp(now.Sub(a.at).Microseconds())
	to.queueing = max(0, a.standing.value()-a.base.value())
}
