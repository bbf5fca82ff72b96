package session

import (
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
)

// path turns the peer's reports into feedback for congestion control.
type path struct {
	*congestion.Path
	// sent holds the packets from number first on, up to the next to be sent.
	sent  []congestion.Mark
	first uint64

	next, count uint64 // of the last report
	// asked is when the oldest packet was sent that calls for a report and has had none, or zero.
	asked time.Time
	rtt   time.Duration
	// base is the one-way delay of an empty path, plus the clocks' offset, less offset.
	base   lowest
	offset stamp
}

func (p *path) noteSent(now time.Time, bytes int) {
	p.sent = append(p.sent, p.Sent(now, bytes))
	if len(p.sent) > sentMemory {
		p.sent, p.first = p.sent[1:], p.first+1
	}
}

// update takes a report that the peer stamped reported, and that came at our own clock.
func (p *path) update(now time.Time, clock, reported stamp, r *report) {
	if r.next <= p.next || r.count < p.count {
		return
	}
	packets := int(r.next - p.next)
	f := congestion.Feedback{Queue: r.queueing, Packets: packets, Lost: packets - int(r.count-p.count)} // negative after reordering
	p.next, p.count, p.asked = r.next, r.count, time.Time{}

	sample := min(max(clock.since(r.echo), time.Microsecond), maxSilence)
	if p.rtt == 0 {
		p.rtt, p.offset = sample, reported-r.echo
	}
	p.rtt += (sample - p.rtt) / 8
	// The time for which the peer held the packet is in both stamps, and cancels out.
	transit := (reported - r.echo).since(p.offset)
	p.base.add(now, transit, baseSpan)

	if r.next > p.first {
		f.Mark, f.Delay, f.RTT = p.sent[r.next-1-p.first], transit-p.base.value(), p.rtt
		p.sent, p.first = p.sent[r.next-p.first:], r.next
		p.Update(now, f)
	}
}

func (p *path) conditions() conditions {
	return conditions{loss: p.RadioLoss(), round: p.rtt + reportInterval, congested: p.Congested()}
}
