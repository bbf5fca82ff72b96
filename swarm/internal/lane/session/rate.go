package session

import (
	"math"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	minEpoch = 100 * time.Millisecond

	// Growth in an epoch starts gently after a cut, and speeds up while no queue shows.
	minGain, maxGain, gainGrowth = 0.015, 0.5, 1.15
)

// epoch is what happened between two decisions on the rate.
type epoch struct {
	length time.Duration
	// sentBytes and sentPackets left here in the epoch; reported is about the
	// packets that reached the peer's end of the path in it.
	sentBytes, sentPackets int
	reported               tally
	// limited says that messages had to wait for the pacer.
	limited bool

	// These are as at the end.
	queueing, queueLimit, rtt time.Duration
	radioLoss                 float64
}

func (e *epoch) congested() bool { return e.queueing > e.queueLimit }

// passed is the rate that got through the bottleneck, before the radio took its share.
func (e *epoch) passed() streams.Bitrate {
	const chance = 2 // packets
	arrived := e.reported.sent - e.reported.lost
	packets := min(e.reported.sent, (arrived+chance)/(1-min(e.radioLoss, maxLoss)))
	return streams.RateOf(int(packets*float64(e.sentBytes)/float64(max(e.sentPackets, 1))), e.length)
}

// governor sets the rate of all that the lane sends, repair included. Loss is
// normal here, so it goes by delay.
type governor struct {
	rate, ceiling streams.Bitrate
	knee          streams.Bitrate // what the bottleneck passed when a queue last stood
	gain          float64
	loss          tally // from any cause
	trial         trial
}

func (g *governor) allowed() streams.Bitrate {
	return max(min(g.trial.limit(g.rate), g.ceiling), minRate)
}

func (g *governor) decide(e *epoch) {
	g.loss.follow(e.reported, 512)
	if rate, policed := g.trial.step(e); policed {
		g.rate, g.knee, g.gain = min(g.rate, rate), 0, minGain
	}
	switch {
	case e.congested():
		g.yield(e)
	case e.queueing < e.queueLimit*2/3 && !g.trial.inDoubt():
		if e.limited {
			g.rate = max(scale(g.rate, 1+g.gain), (g.rate+scale(g.knee, 0.95))/2)
		}
		g.gain = min(g.gain*gainGrowth, maxGain)
	}
	g.rate = max(min(g.rate, g.ceiling), minRate)
}

// yield goes far enough below what the bottleneck passed to drain the queue. If
// another flow takes up the room, less passes, and the lane yields again.
func (g *governor) yield(e *epoch) {
	g.knee, g.gain = e.passed(), minGain
	if !e.limited {
		// The lane had little to send, which says little about the bottleneck.
		g.knee = max(g.knee, g.rate/2)
	}
	target := scale(g.knee, max(0.6, 0.92-2*e.queueing.Seconds()))
	// Yielding without end, the lane would starve beside flows that yield only to
	// loss. The floor falls as loss and delay rise, and is regained only slowly.
	floor := min(fairRate(e.rtt, g.loss.share()), scale(g.rate, 1+minGain))
	g.rate = max(min(g.rate, target), floor)
}

// fairRate is what TCP gets on such a path: the equation of RFC 5348. It takes
// loss to be at least 1%, so that it stays modest where little is known.
func fairRate(rtt time.Duration, loss float64) streams.Bitrate {
	p := max(loss, 0.01)
	roundsPerPacket := math.Sqrt(2*p/3) + 12*math.Sqrt(3*p/8)*p*(1+32*p*p)
	return streams.RateOf(MaxPacket+Overhead, time.Duration(float64(rtt)*roundsPerPacket))
}

func scale(r streams.Bitrate, by float64) streams.Bitrate { return streams.Bitrate(float64(r) * by) }
