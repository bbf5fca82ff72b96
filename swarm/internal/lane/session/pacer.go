package session

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// burst is how far ahead of its rate the pacer may run: what a timer is late by.
const burst = 2 * time.Millisecond

// pacer spaces packets out.
type pacer struct{ freeAt time.Time }

func (p *pacer) ready(now time.Time) bool { return !now.Before(p.freeAt) }

func (p *pacer) spend(now time.Time, bytes int, rate streams.Bitrate) {
	p.freeAt = later(p.freeAt, now.Add(-burst)).Add(rate.TimeFor(bytes))
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
