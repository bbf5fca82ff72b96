//go:build bench

package bench

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// trees are fixed striped trees, planned with full knowledge. They send no
// control traffic, and mark what a mesh can approach.
type trees struct{ crowd }

func plannedTrees(t *testing.T, seed uint64) trial.World {
	return &trees{newCrowd(hosts.NewNetwork(t, seed))}
}

// planTree gives each viewer its parent in one substream. Every fourth viewer
// relays it; those are placed first, and each viewer takes the slot that a
// piece reaches soonest.
func planTree(viewers, substream int) map[int]int {
	// More than six children would overflow an uplink's queue at each keyframe.
	const rootChildren, relayChildren, piece = 2, 6, 4300
	type slot struct {
		parent int
		at     time.Duration
	}
	slots := slices.Repeat([]slot{{}}, rootChildren)
	parents := map[int]int{}
	for _, relays := range []bool{true, false} {
		for v := 1; v <= viewers; v++ {
			if (v%streams.Substreams == substream) != relays {
				continue
			}
			slices.SortStableFunc(slots, func(a, b slot) int { return cmp.Compare(a.at, b.at) })
			taken := slots[0]
			slots, parents[v] = slots[1:], taken.parent
			for k := 1; relays && k <= relayChildren; k++ {
				slots = append(slots, slot{v, taken.at + trial.RoundTrip/2 + trial.Home.Uplink.TimeFor(k*piece)})
			}
		}
	}
	return parents
}

func (w *trees) Publish(c *trial.Camera) {
	children := make([][streams.Substreams][]pipe, len(w.members))
	forward := func(from int, p *streams.Piece) {
		for _, child := range children[from][streams.Substream(p.Layer, p.Seq)] {
			child.send(p.Bytes())
		}
	}
	for v, b := range w.members {
		acceptPipes(b.host, func(_ network.Stream, sealed []byte) { forward(v, w.show(b, sealed)) })
	}
	for substream := range streams.Substreams {
		parents := planTree(len(w.members)-1, substream)
		for v := 1; v < len(w.members); v++ {
			from := parents[v]
			children[from][substream] = append(children[from][substream], openPipe(w.Network, w.members[from].host, w.members[v].host))
		}
	}
	time.Sleep(time.Second)
	w.Film(c, func() {
		for _, p := range c.Shoot() {
			forward(0, p)
		}
	})
}
