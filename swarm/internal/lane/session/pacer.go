package session

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// The pacer may run ahead of its rate by what a timer is late by, or by one
// piece, which then needs no timer.
const burstTime, burstBytes = 2 * time.Millisecond, 4 * MaxPacket

// pacer spaces packets out.
type pacer struct{ freeAt time.Time }

func (p *pacer) ready(now time.Time) bool { return !now.Before(p.freeAt) }

func (p *pacer) spend(now time.Time, bytes int, rate streams.Bitrate) {
	ahead := max(burstTime, rate.TimeFor(burstBytes))
	p.freeAt = later(p.freeAt, now.Add(-ahead)).Add(rate.TimeFor(bytes))
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
