package mesh

import (
	"math/bits"

	"github.com/vantage-p2p/vantage/streams"
)

// A relay passes on one substream above all, its main one, as SplitStream's nodes
// are interior in one tree only. Many children on one substream keep trees shallow.

const noFeed = -1

// chooseMainFeed picks the substream that the known relays serve least.
func (sl *slotTable) chooseMainFeed() {
	var relays [streams.Substreams]int
	for _, m := range sl.gossip.members {
		if st := &m.profile; st.Relay && !st.Root && st.Offers[st.MainFeed].Top >= sl.quality.wanted {
			relays[st.MainFeed]++
		}
	}
	sl.mainFeed = sl.random.IntN(len(relays))
	// The better of two draws evens the main substreams out without herding those who
	// join at once.
	if other := sl.random.IntN(len(relays)); relays[other] < relays[sl.mainFeed] {
		sl.mainFeed = other
	}
	sl.outdated = true
}

// reviewMainFeed moves a relay to a substream that needs it more. Few do so at once,
// so that not all rush at the same one.
func (sl *slotTable) reviewMainFeed() {
	const oneIn = 3
	if sl.mainFeed == noFeed || sl.strength(sl.mainFeed) == 0 || sl.parents.behind() || sl.random.IntN(oneIn) != 0 || sl.neededOnMainFeed() {
		return
	}
	for _, i := range sl.random.Perm(streams.Substreams) {
		if i != sl.mainFeed && sl.lacksRelays(&sl.parents.feeds[i]) {
			sl.mainFeed, sl.outdated = i, true
			sl.parents.updateWants()
			return
		}
	}
}

// lacksRelays reports whether our own supply of a substream shows it to be short of relays.
func (sl *slotTable) lacksRelays(f *feed) bool {
	if f.parent == nil {
		return false
	}
	st := &f.parent.to.state.Profile
	return f.parent.answer.Verdict == Crowded || !st.isServer() && st.MainFeed != f.index || f.depth > sl.parents.feeds[sl.mainFeed].depth+1
}

// neededOnMainFeed reports whether children on the main substream take an eighth of our slots.
func (sl *slotTable) neededOnMainFeed() bool {
	var taken streams.Bitrate
	for _, c := range sl.children.list {
		if c.Feed == sl.mainFeed {
			taken += sl.slotCost(topLayer)
		}
	}
	return 8*taken >= sl.room(freeShare)
}

// strength is our claim to a slot near the source, on the main substream only.
// More layers come first, because a relay can serve no group above its own. Uploads
// count by powers of two, and layers as chosen, so that near equals do not keep trading places.
func (sl *slotTable) strength(feed int) Rank {
	if feed != sl.mainFeed || sl.fanOut() == 0 {
		return 0
	}
	return Rank(sl.Top)*16 + sl.fanOut()
}

// fanOut is the bit length of how many children we would feed.
func (sl *slotTable) fanOut() Rank {
	if sl.helping() {
		return 0
	}
	return Rank(min(bits.Len64(uint64(sl.room(freeShare)/sl.slotCost(topLayer))), 14))
}

// strengthAt is our strength with a certain parent. A root may have only one
// copy to give, which must go to someone who can pass it on at once, even if on
// another substream than their own.
func (sl *slotTable) strengthAt(feed int, parent *Profile) Rank {
	switch {
	case sl.helping() && feed != ParityFeed && sl.helperSlots() > 0:
		return busyHelperStrength
	case sl.helping() && feed != ParityFeed && parent.Root:
		return helperStrength
	case !parent.Root || feed == ParityFeed || sl.fanOut() == 0:
		return sl.strength(feed)
	case sl.room(freeShare) < streams.Substreams*sl.slotCost(topLayer):
		return max(sl.strength(feed), helperStrength) // it could not pass them all on
	}
	return max(sl.strength(feed), helperStrength+sl.fanOut())
}
