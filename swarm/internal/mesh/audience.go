package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// A queue that only fewWitnesses report may as well be on their way in, where
	// they take fewer layers by themselves. They get doubtFor for each, unless
	// they have failed to within doubtAgain.
	fewWitnesses, doubtFor, doubtAgain = 2, 15 * time.Second, 30 * time.Second
)

// audience sums up the children beyond the uplink.
type audience struct {
	// few says that they are at most fewWitnesses peers. The rest is set only then.
	few bool
	// inFull is what they would take with every layer that we have.
	inFull streams.Bitrate
	// layers is the sum of the top layers that they want.
	layers int
	// backedUp says that pieces for them are overdue here.
	backedUp bool
}

func (n *Node) audience() (a audience) {
	peers := make([]*link, 0, fewWitnesses)
	for _, s := range n.swarms {
		for _, c := range s.children {
			switch l := c.partner.link; {
			case l.local():
				continue
			case slices.Contains(peers, l):
			case len(peers) == fewWitnesses:
				return audience{}
			default:
				peers = append(peers, l)
			}
			a.inFull += s.rates.feedCost(s.top)
			a.layers += int(c.Top)
			if q := c.partner.queue; len(q) > 0 && n.now-q[0].due > overdue {
				a.backedUp = true
			}
		}
	}
	a.few = true
	return a
}

// doubt holds back the verdict on a queue that few report.
type doubt struct {
	// since is when there was last no queue, or they last dropped a layer.
	since, confirmed Time
	// backedUp is when pieces were last overdue. A queue that lets all through in
	// time may be kept up by anyone.
	backedUp Time
	layers   int
}

// confirms reports whether a queue is to be taken for the uplink's.
func (d *doubt) confirms(now Time, queued bool, a audience) bool {
	if a.backedUp {
		d.backedUp = now
	}
	queued = queued && now-d.backedUp < estimateEvery
	if !queued || a.layers < d.layers || d.since == 0 {
		d.since = now
	}
	d.layers = a.layers
	if queued && (now-d.since > doubtFor || now-d.confirmed < doubtAgain) {
		d.confirmed = now
		return true
	}
	return false
}
