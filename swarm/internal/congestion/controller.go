package congestion

import (
	"math"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// QueueLimit is the queuing delay that counts as congestion. It is above a
	// radio's jitter, and below what a call in the same home would notice.
	QueueLimit = 40 * time.Millisecond

	// backoff and increase are GCC's β and η. The increase is for each response
	// time, which is a round trip and feedbackTime.
	backoff, increase = 0.85, 1.08
	feedbackTime      = 50 * time.Millisecond
	// A rate may pass what has been delivered by its headroom, and bursts at that
	// rate are what finds more. An uplink has little, since a relay's bursts are
	// long and must not overflow a short queue. Probes find the rest.
	pathHeadroom, uplinkHeadroom = 1.25, 1.05
	// cautionTime is how long after overuse the rate grows by steps. Later it
	// takes all of the headroom at once, as at the start.
	cautionTime = 5 * time.Second
	// drainTime is how soon a long queue should be gone, at no less than
	// leastBackoff of the capacity.
	drainTime, leastBackoff = 1500 * time.Millisecond, 0.5

	// minRate keeps sound and feedback flowing, and maxRate is more than any swarm needs of a host.
	minRate, maxRate = 150 * streams.Kbps, 1000 * streams.Mbps
)

// controller is GCC's rate control for one bottleneck.
type controller struct {
	// rate is what to pace at, and capacity what the bottleneck is known to pass.
	rate, capacity streams.Bitrate
	updated        time.Time
	// overusedAt is when the newest packet was sent that showed overuse. What was
	// delivered before then says nothing of the capacity now.
	overusedAt time.Time
}

// overuse describes a stretch of time throughout which a queue stood.
type overuse struct {
	// until is when the last packet of the stretch was sent.
	until time.Time
	// delivered is what the bottleneck passed of our packets.
	delivered  streams.Bitrate
	queue, rtt time.Duration
}

// increase follows feedback that shows no queue. The rate may reach assumed
// without proof.
func (c *controller) increase(now time.Time, rtt time.Duration, delivered, assumed streams.Bitrate, headroom float64) {
	c.capacity = min(max(c.capacity, delivered), maxRate)
	limit := max(scale(c.capacity, headroom), assumed, minRate)
	if c.rate = min(max(c.grown(now, rtt), scale(c.capacity, backoff)), limit); now.Sub(c.overusedAt) > cautionTime {
		c.rate = limit
	}
}

// decrease follows overuse. Up to the claimed rate, it does not give way.
func (c *controller) decrease(now time.Time, o overuse, claimed, least streams.Bitrate) {
	target := scale(o.delivered, max(leastBackoff, backoff-float64(max(o.queue-QueueLimit, 0))/float64(drainTime)))
	grown := c.grown(now, o.rtt)
	if o.until.Sub(c.overusedAt) < 3*leastStretch && o.delivered > scale(c.capacity, 0.7) {
		o.delivered = (o.delivered + c.capacity) / 2 // each stretch is short, so a small change is noise
	}
	c.rate, c.capacity, c.overusedAt = max(min(c.rate, target), least, minRate), o.delivered, o.until
	c.rate = max(c.rate, min(grown, claimed))
	c.capacity = max(c.capacity, c.rate)
}

func (c *controller) grown(now time.Time, rtt time.Duration) streams.Bitrate {
	rounds := min(float64(now.Sub(c.updated))/float64(rtt+feedbackTime), 1)
	c.updated = now
	return scale(c.rate, math.Pow(increase, rounds))
}

func scale(r streams.Bitrate, by float64) streams.Bitrate { return streams.Bitrate(float64(r) * by) }
