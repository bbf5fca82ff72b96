package sim

import (
	"math"
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// Peers whose seats have a [trial.Line] are apart by their places, and reach each
// other as their NATs allow. A lost packet holds its message up for as long as the
// lane takes to repair it. No circuit carries video.

const (
	// Connecting takes so many round trips: by dialling, and by a circuit and a punch.
	dialTrips, punchTrips = 2, 8
	// reportTime is how long the lane's receiver takes to report a loss.
	reportTime = 50 * time.Millisecond
)

// oneWay is the least time from one peer to another.
func oneWay(from, to *Peer) time.Duration {
	a, b := from.Seat.Line, to.Seat.Line
	if a == nil || b == nil {
		return trial.RoundTrip / 2
	}
	return a.Delay + b.Delay + time.Duration(math.Hypot(float64(a.X-b.X), float64(a.Y-b.Y)))
}

// disturbance draws what jitter and loss add to a message's trip.
func (w *World) disturbance(from, to *Peer, packets int) time.Duration {
	a, b := from.Seat.Line, to.Seat.Line
	if a == nil || b == nil {
		return 0
	}
	extra := time.Duration(w.random.Float64() * float64(a.Jitter+b.Jitter))
	if w.random.Float64() < float64(packets)*(a.Loss+b.Loss) {
		extra += 2*oneWay(from, to) + reportTime
	}
	return extra
}

// tripsToConnect reports false if two NATs cannot be punched through.
func tripsToConnect(from, to *Peer) (trips int, ok bool) {
	a, b := from.Seat.Line, to.Seat.Line
	if a == nil || b == nil || !b.NAT {
		return dialTrips, true
	}
	return punchTrips, !a.NAT || !a.Symmetric && !b.Symmetric
}

func reachOf(l *trial.Line) mesh.Reach {
	switch {
	case l == nil:
		return mesh.ReachUnknown
	case l.Symmetric:
		return mesh.ReachSymmetric
	case l.NAT:
		return mesh.ReachCone
	}
	return mesh.ReachPublic
}
