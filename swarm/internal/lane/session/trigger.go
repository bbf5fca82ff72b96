package session

import (
	"math"
	"time"
)

const (
	// The lane turns on at triggerLosses in about triggerSpan, if they are also
	// triggerShare of the packets. Below that, QUIC carries video well.
	triggerLosses = 2.5
	triggerSpan   = 2 * time.Second
	triggerShare  = 0.005

	// triggerUnanswered is a packet and the two probes that QUIC sends after it.
	triggerUnanswered = 3
)

// Carrier is what the QUIC connection beside the lane has counted so far.
type Carrier struct {
	Sent, Lost, Received uint64 // packets
	MinRTT, LatestRTT    time.Duration
}

// trigger finds loss without delay in QUIC's own counters, so a clean link
// needs no probes.
type trigger struct {
	last Carrier
	at   time.Time
	base lowest

	recent     tally // losses count only if no queue stood
	unanswered uint64
	quietSince time.Time // when unanswered reached triggerUnanswered
}

// observe says whether the path looks lossy.
func (t *trigger) observe(now time.Time, c Carrier) bool {
	if t.at.IsZero() {
		t.base.add(now, c.MinRTT, baseSpan)
		t.last = c
	}
	t.base.add(now, c.LatestRTT, baseSpan)
	rtt := t.base.value()
	queued := c.LatestRTT-rtt > queueLimit(rtt)

	more := tally{sent: float64(c.Sent - t.last.Sent)}
	if !queued && c.Lost > t.last.Lost {
		more.lost = float64(c.Lost - t.last.Lost)
	}
	t.recent.scale(math.Exp(-now.Sub(t.at).Seconds() / triggerSpan.Seconds()))
	t.recent.add(more)

	// Heavy loss also takes the acknowledgements from which QUIC learns of it.
	if t.unanswered < triggerUnanswered {
		t.quietSince = now
	}
	t.unanswered += c.Sent - t.last.Sent
	if c.Received != t.last.Received {
		t.unanswered, t.quietSince = 0, now
	}
	t.last, t.at = c, now

	lossy := more.lost > 0 && t.recent.lost >= triggerLosses && t.recent.share() >= triggerShare
	return lossy || !queued && now.Sub(t.quietSince) > rtt+nackInterval
}
