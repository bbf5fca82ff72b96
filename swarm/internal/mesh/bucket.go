package mesh

import "time"

// bucket is a token bucket that starts full and may be overdrawn, so that a
// piece larger than the burst still passes.
type bucket struct {
	debt float64 // tokens short of full, at the time below
	at   Time
}

// allows refills the bucket and reports whether it is not overdrawn.
func (b *bucket) allows(now Time, perSecond, burst float64) bool {
	b.debt = max(0, b.debt-perSecond*(now-b.at).Seconds())
	b.at = now
	return b.debt <= burst
}

func (b *bucket) spend(tokens int) { b.debt += float64(tokens) }

// take spends tokens if the bucket allows it.
func (b *bucket) take(now Time, tokens int, perSecond, burst float64) bool {
	ok := b.allows(now, perSecond, burst)
	if ok {
		b.spend(tokens)
	}
	return ok
}

// readyAt is when an overdrawn bucket next allows something.
func (b *bucket) readyAt(perSecond, burst float64) Time {
	return b.at + time.Duration((b.debt-burst)/perSecond*float64(time.Second)) + time.Microsecond
}
