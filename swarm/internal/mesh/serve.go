package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// pullBurst is what may be pulled at once, as time at the stream's own rate.
const pullBurst = 1500 * time.Millisecond

// servePull queues the pieces that a partner asks for, within the budget.
func (s *swarm) servePull(to *partner, pull Pull) {
	to.engaged = max(to.engaged, s.now-3*tickEvery)
	var missed Miss
	for _, id := range pull.Pieces {
		var p *streams.Piece
		if s.window != nil && !s.withholds(id, to.link) {
			p = s.window.piece(id)
		}
		if p == nil || !s.affordsPull(to, len(p.Bytes())) {
			missed = append(missed, id)
			continue
		}
		due := s.now - firstCopyLead
		if !s.root && !s.helping() || !pull.LastChance {
			due = s.repairDue(to, len(p.Bytes()))
		}
		// If it is still queued, it only moves up.
		to.queue.discard(func(queued *parcel) bool { return queued.body == any(p) && queued.turn() > due })
		if slices.ContainsFunc(to.queue, func(queued parcel) bool { return queued.body == any(p) }) {
			continue
		}
		s.enqueue(to.link, parcel{
			swarm: s, body: p, layer: p.Layer, size: len(p.Bytes()), due: due, expires: s.now + to.shelfLife(),
		})
	}
	if len(missed) > 0 {
		s.send(to.link, s.key, missed)
	}
}

// affordsPull keeps single pulls from crowding out the children, a crowd from
// flattening the root, and one partner from using up what the others need.
func (s *swarm) affordsPull(to *partner, size int) bool {
	stream := streams.Substreams * s.rates.feedCost(topLayer)
	rate := min(max(s.budget.share(overloadShare)-s.load(nil), s.budget.share(100-overloadShare)), s.budget.share(pullShare))
	if s.root {
		rate = min(rate, stream*fallbackShare/100)
	}
	perSecond, burst := bytesPerSecond(rate), float64(min(stream, 2*rate).BytesIn(pullBurst))
	if rate == 0 || !to.pulls.allows(s.now, perSecond/2, burst*2/3) || !s.pulls.take(s.now, size, perSecond, burst) {
		return false
	}
	to.pulls.spend(size)
	return true
}
