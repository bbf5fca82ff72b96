package fetch

import "time"

// fallbackTimer estimates how long an urgent read takes, as TCP does its timeout.
type fallbackTimer struct{ mean, spread time.Duration }

func (t *fallbackTimer) observe(took time.Duration) {
	if t.mean == 0 {
		t.mean, t.spread = took, took/4
		return
	}
	t.spread += ((took - t.mean).Abs() - t.spread) / 4
	t.mean += (took - t.mean) / 8
}

func (t *fallbackTimer) estimate() time.Duration {
	if t.mean == 0 {
		return firstFallback
	}
	return min(t.mean+4*t.spread, maxFallback)
}
