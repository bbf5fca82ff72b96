package congestion

import "math"

// tally counts packets and their losses.
type tally struct{ sent, lost float64 }

// tallyOf leaves out an outage, such as a handover. A radio or a bottleneck lets
// some packets through among those it loses, and each of those brings feedback.
func tallyOf(f Feedback) tally {
	const longRun, lostPerArrival = 24, 4
	if arrived := f.Packets - f.Lost; f.Lost >= max(longRun, lostPerArrival*arrived) {
		return tally{sent: float64(arrived)}
	}
	return tally{sent: float64(f.Packets), lost: float64(f.Lost)}
}

func (t tally) share() float64 {
	if t.sent <= 0 {
		return 0
	}
	return min(max(t.lost/t.sent, 0), 1)
}

func (t *tally) add(more tally) { t.sent, t.lost = t.sent+more.sent, t.lost+more.lost }

func (t *tally) scale(by float64) { t.sent, t.lost = t.sent*by, t.lost*by }

// follow adds more, and forgets all but about the last memory packets.
func (t *tally) follow(more tally, memory float64) {
	t.scale(math.Exp(-more.sent / memory))
	t.add(more)
}
