package congestion

import (
	"math"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// tfrc works out what TCP would get on a path, as RFC 5348 does.
type tfrc struct {
	// interval is the mean number of packets between loss events, and open counts
	// them since the last, which began at event.
	interval, open float64
	event          time.Time
}

func (t *tfrc) update(f Feedback) {
	if t.open += float64(f.Packets); f.Lost <= 0 || f.At.Sub(t.event) < f.RTT {
		return
	}
	t.interval, t.open, t.event = t.mean(), 0, f.At
}

// mean counts the open interval as if it ended now.
func (t *tfrc) mean() float64 {
	const first, longest, weight = 200, 1000, 1.0 / 6
	if t.interval == 0 {
		return min(max(t.open, first), longest)
	}
	return min(t.interval+(t.open-t.interval)*weight, longest)
}

func (t *tfrc) packetsPerEvent() float64 { return max(t.interval, t.mean(), 1) }

func (t *tfrc) rate(rtt time.Duration) streams.Bitrate {
	p := 1 / t.packetsPerEvent()
	roundsPerPacket := math.Sqrt(2*p/3) + 12*math.Sqrt(3*p/8)*p*(1+32*p*p)
	return streams.RateOf(packetSize, time.Duration(float64(rtt)*roundsPerPacket))
}
