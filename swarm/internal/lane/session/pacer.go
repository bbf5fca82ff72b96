package session

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// The pacer may run ahead of its rate by one piece, which then needs no timer. It
// always may by what a timer is late by, and never by more than a slow line's
// other traffic would notice.
const (
	burstBytes            = 4 * MaxPacket
	leastBurst, mostBurst = 3 * time.Millisecond, 8 * time.Millisecond
)

// pacer spaces packets out.
type pacer struct{ freeAt time.Time }

func (p *pacer) ready(now time.Time) bool { return !now.Before(p.freeAt) }

func (p *pacer) spend(now time.Time, bytes int, rate streams.Bitrate) {
	ahead := min(max(rate.TimeFor(burstBytes), leastBurst), mostBurst)
	p.freeAt = later(p.freeAt, now.Add(-ahead)).Add(rate.TimeFor(bytes))
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
