package rtpin

import (
	"slices"
	"time"

	"github.com/pion/rtp"
)

const (
	// resendWait gives a packet that was asked for again a round trip or two.
	resendWait = 300 * time.Millisecond

	// maxWaiting is those 300 ms at 30 Mbit/s.
	maxWaiting = 1024
)

// Reorderer puts packets back in order. It delays none unless one is missing.
type Reorderer struct {
	started bool
	next    uint16
	waiting []*rtp.Packet
	since   time.Duration
}

// Add takes a packet that came at the given time, and returns those now due.
func (r *Reorderer) Add(p *rtp.Packet, now time.Duration) (due []*rtp.Packet) {
	if !r.started {
		r.started, r.next = true, p.SequenceNumber
	}
	ahead := func(p *rtp.Packet) int { return int(int16(p.SequenceNumber - r.next)) }
	i, again := slices.BinarySearchFunc(r.waiting, p, func(a, b *rtp.Packet) int { return ahead(a) - ahead(b) })
	if again || ahead(p) < 0 {
		return nil
	}
	if len(r.waiting) == 0 {
		r.since = now
	}
	r.waiting = slices.Insert(r.waiting, i, p)
	if now-r.since > resendWait || len(r.waiting) > maxWaiting {
		r.next = r.waiting[0].SequenceNumber
	}
	for len(r.waiting) > 0 && ahead(r.waiting[0]) == 0 {
		due, r.waiting = append(due, r.waiting[0]), r.waiting[1:]
		r.next, r.since = r.next+1, now
	}
	return due
}
