package whip

import (
	"slices"
	"time"

	"github.com/pion/rtp"
)

const (
	// resendWait lets a packet be asked for several times, also over a mobile
	// line with a queue. Giving up costs more: every picture up to a keyframe.
	resendWait = time.Second

	// overtakeWait is for a track whose sender sends nothing again, as with
	// sound. A missing packet can then only have been overtaken.
	overtakeWait = 50 * time.Millisecond

	// window is how many packets behind the newest one may still come: a second
	// at 35 Mbit/s. Reordering, requests and replay protection all reach this far.
	window = 4096
)

// reorderer puts packets back in order. It delays none unless one is missing,
// and none for longer than wait, however many are missing.
type reorderer struct {
	wait time.Duration

	started bool
	next    uint16
	waiting []waitingPacket
}

type waitingPacket struct {
	*rtp.Packet
	// since is when this packet or one after it first came.
	since time.Duration
}

// add takes a packet that came at the given time, and returns those now due.
func (r *reorderer) add(p *rtp.Packet, now time.Duration) (due []*rtp.Packet) {
	if !r.started {
		r.started, r.next = true, p.SequenceNumber
	}
	ahead := func(p *rtp.Packet) int { return int(int16(p.SequenceNumber - r.next)) }
	i, again := slices.BinarySearchFunc(r.waiting, p, func(w waitingPacket, p *rtp.Packet) int { return ahead(w.Packet) - ahead(p) })
	if !again && ahead(p) >= 0 {
		since := now
		if i < len(r.waiting) {
			since = r.waiting[i].since
		}
		r.waiting = slices.Insert(r.waiting, i, waitingPacket{p, since})
	}
	for len(r.waiting) > 0 {
		first := r.waiting[0]
		if ahead(first.Packet) > 0 && now-first.since <= r.wait && len(r.waiting) < window {
			break
		}
		due, r.waiting, r.next = append(due, first.Packet), r.waiting[1:], first.SequenceNumber+1
	}
	return due
}
