package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// pullBurst is what may be pulled at once, as time at the stream's own rate.
const pullBurst = 1500 * time.Millisecond

// servePull queues the pieces that a partner asks for, within the budget.
func (cs *childSet) servePull(to *partner, pull Pull) {
	to.activeAt = max(to.activeAt, cs.lastTick-1) // kept, but not active
	var missed Miss
	for _, id := range pull.Pieces {
		var p *streams.Piece
		if cs.buffer.window != nil && !cs.buffer.withholds(id, to.link) {
			p = cs.buffer.window.piece(id)
		}
		if p == nil || !cs.affordsPull(to, len(p.Bytes())) {
			missed = append(missed, id)
			continue
		}
		due := cs.now - firstCopyLead
		if !cs.root && !cs.helping() || !pull.LastChance {
			due = cs.repairDue(to, len(p.Bytes()))
		}
		// If it is still queued, it only moves up.
		to.queue.discard(func(queued *outgoing) bool { return queued.body == any(p) && queued.turn() > due })
		if slices.ContainsFunc(to.queue, func(queued outgoing) bool { return queued.body == any(p) }) {
			continue
		}
		cs.scheduler.enqueue(to.link, outgoing{
			swarm: cs.swarm, body: p, layer: p.Layer, size: len(p.Bytes()), due: due, expires: cs.now + to.timeToLive(),
		})
	}
	if len(missed) > 0 {
		cs.partners.send(to, missed)
	}
}

// affordsPull keeps single pulls from crowding out the children, a crowd from
// overloading the root, and one partner from using up what the others need.
func (cs *childSet) affordsPull(to *partner, size int) bool {
	stream := streams.Substreams * cs.rates.feedCost(topLayer)
	rate := min(max(cs.budget.share(overloadShare)-cs.slots.load(nil), cs.budget.share(100-overloadShare)), cs.budget.share(pullShare))
	if cs.root {
		rate = min(rate, stream*fallbackShare/100)
	}
	perSecond, burst := bytesPerSecond(rate), float64(min(stream, 2*rate).BytesIn(pullBurst))
	if rate == 0 || !to.pulls.allows(cs.now, perSecond/2, burst*2/3) || !cs.pullBudget.take(cs.now, size, perSecond, burst) {
		return false
	}
	to.pulls.spend(size)
	return true
}
