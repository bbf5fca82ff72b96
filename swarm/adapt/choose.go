package adapt

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// notice is one receiver's entry for one stream, on the list that all share.
type notice struct {
	receiver peer.ID
	entry
}

func (n notice) canDrop() bool { return n.layers > 1 && !n.firm }

// weight is the rate that the notice is ordered by. A layer on trial gives way
// to one of about the same rate that is playing.
func (n notice) weight() streams.Bitrate {
	if n.trial {
		return scale(n.rate, alike)
	}
	return n.rate
}

// byWeight is a total order, so that the order of the list does not matter.
func byWeight(a, b notice) int {
	return cmp.Or(cmp.Compare(a.weight(), b.weight()), cmp.Compare(a.receiver, b.receiver), bytes.Compare(a.stream[:], b.stream[:]))
}

// choose names who drops a layer, and of which stream. It reports false if
// nobody can.
func choose(list []notice) (notice, bool) {
	// For each stream: how many rank it first, and the highest rate among them.
	firsts, firstRate := map[streams.ID]int{}, map[streams.ID]streams.Bitrate{}
	for _, n := range list {
		if n.rank == 1 {
			firsts[n.stream]++
			firstRate[n.stream] = max(firstRate[n.stream], n.rate)
		}
	}
	list = slices.DeleteFunc(slices.Clone(list), func(n notice) bool { return !n.canDrop() })
	fewest := math.MaxInt
	for _, n := range list {
		fewest = min(fewest, firsts[n.stream])
	}
	steps := []func(notice) bool{
		func(n notice) bool { return firsts[n.stream] == 0 },
		func(n notice) bool { return n.rank > 1 && exceeds(n.rate, firstRate[n.stream]) },
		func(n notice) bool { return firsts[n.stream] == fewest },
	}
	for _, step := range steps {
		if passed := slices.DeleteFunc(slices.Clone(list), func(n notice) bool { return !step(n) }); len(passed) > 0 {
			return slices.MaxFunc(passed, byWeight), true
		}
	}
	return notice{}, false
}
