package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// sideFeedCost is added to our lag on substreams other than the main one, to
	// steer children to relays that have made it theirs.
	sideFeedCost = 70 * time.Millisecond
	// usualPiece is what a child is taken to wait behind, for each other child.
	usualPiece = 4300
	// keyframeTime is how long a relay with no free slot may take to pass a keyframe on.
	keyframeTime = 320 * time.Millisecond
)

// slotTable shares the upload out among children. Unless outdated is set, the
// children are in order of rank, the strongest have the free slots, and profile
// says what is left. Whoever changes what those depend on sets outdated.
type slotTable struct {
	*swarm
	profile  Profile
	outdated bool
	// weakest is, by feed, the child to outrank for a free slot when none is left.
	weakest [Feeds]*child
	// mainFeed is the substream that we relay above all, or noFeed before it is chosen.
	mainFeed int
}

// load is the upload promised to children in all swarms, but for those of one swarm.
func (sl *slotTable) load(except *swarm) (sum streams.Bitrate) {
	for _, s := range sl.swarms {
		for _, c := range s.children.list {
			if s != except && c.verdict != Evicted {
				sum += s.slots.costOf(c.partner.link, c.top)
			}
		}
	}
	return sum
}

func (sl *slotTable) costOf(l *link, top streams.Layer) streams.Bitrate {
	if !sl.budget.meters(l.route) || l.outage {
		return 0
	}
	return sl.rates.feedCost(top)
}

// burstOf is a child's cost in free slots. Every quality with a picture has the
// same keyframes, and it is their bursts that set the delay.
func (sl *slotTable) burstOf(l *link, top streams.Layer) streams.Bitrate {
	if !sl.budget.meters(l.route) {
		return 0
	}
	return sl.slotCost(sl.burstTop(top))
}

// slotCost is what a child of a quality takes of the free share: its rate, or
// more if its part of each keyframe needs more to be on time.
func (sl *slotTable) slotCost(top streams.Layer) streams.Bitrate {
	cost := sl.rates.feedCost(top)
	if top == topLayer {
		cost = max(cost, streams.RateOf(sl.buffer.keyframe/streams.Substreams, keyframeTime)*freeShare/100)
	}
	return cost
}

// room is a share of the budget, as far as it is offered to children.
func (sl *slotTable) room(percent int) streams.Bitrate {
	if sl.budget.thin() && !sl.root {
		return 0
	}
	return min(sl.budget.share(percent), sl.budget.unreserved()*streams.Bitrate(percent)/100)
}

// burstTop is the quality that a child counts as. A node that is short of
// layers itself is in a swarm that has no upload to spend on low delay.
func (sl *slotTable) burstTop(top streams.Layer) streams.Layer {
	if top < streams.Keyframes || sl.quality.top < sl.Top && !sl.root {
		return min(top, sl.quality.top)
	}
	return topLayer
}

// topOf is the highest layer that we can pass on in a feed.
func (sl *slotTable) topOf(feed int) streams.Layer {
	if r := sl.parents.feeds[feed].parent; r != nil && feed != ParityFeed {
		return min(sl.quality.top, r.answer.Top)
	}
	return sl.quality.top
}

// lagFor estimates when a piece of a feed leaves us for one of so many children.
func (sl *slotTable) lagFor(feed, children int) time.Duration {
	var lag time.Duration
	if sl.budget.rate > 0 {
		lag = sl.budget.rate.TimeFor(usualPiece * children)
	}
	congestion := max(0, sl.scheduler.wait-leeway/2)
	switch {
	case sl.root:
		return lag/streams.Substreams + congestion
	case sl.helping():
		lag /= streams.Substreams
	case feed != sl.mainFeed:
		lag += sideFeedCost
	}
	return lag + congestion + sl.parents.trueLag(&sl.parents.feeds[feed])
}
