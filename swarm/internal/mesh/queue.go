package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// overdue is how late a queue must run before quality gives way to time.
const overdue = 250 * time.Millisecond

// outgoing is a piece, or parity, that waits to be sent.
type outgoing struct {
	swarm *swarm
	// child is the standing pull that it belongs to, or nil if it was pulled.
	child *child
	body  any
	layer streams.Layer
	size  int
	// due orders items over all peers; after expires, one is dropped.
	due, expires Time
	// lead moves it ahead of those that are due sooner.
	lead time.Duration
	// backlog marks what a joining child has to catch up on.
	backlog bool
}

func (p *outgoing) turn() Time { return p.due - p.lead }

// queue holds one peer's items, in order of their turns.
type queue []outgoing

// push adds an item. A full queue gives up the last one of its highest layer.
func (q *queue) push(p outgoing) {
	i := len(*q)
	for i > 0 && (*q)[i-1].turn() > p.turn() {
		i--
	}
	*q = slices.Insert(*q, i, p)
	if p.backlog {
		p.child.backlog++
	}
	if len(*q) > maxQueued {
		worst := 0
		for i := range *q {
			if (*q)[i].layer >= (*q)[worst].layer {
				worst = i
			}
		}
		q.remove(worst)
	}
}

// pop takes the item that is due first or, from a queue that runs late, the
// first due of the lowest layer, since the layers above are useless without it.
// While the root sheds frames, pictures keep their order and only the layers below
// overtake them, which is what [window.noteSent] goes by.
func (q *queue) pop(now Time) outgoing {
	best, patience, alike := 0, overdue, topLayer
	if (*q)[0].swarm.shedder.lately() {
		patience, alike = shedAfter-leeway-pullWait(time.Second), streams.Keyframes
	}
	if now-(*q)[0].due > patience {
		for i := 0; i < len(*q) && (*q)[i].due <= now; i++ {
			if (*q)[i].layer < min((*q)[best].layer, alike) {
				best = i
			}
		}
	}
	return q.remove(best)
}

// expire drops the items at the front that are too late, and reports whether any is left.
func (q *queue) expire(now Time) bool {
	for len(*q) > 0 && (*q)[0].expires < now {
		q.remove(0)
	}
	return len(*q) > 0
}

func (q *queue) remove(i int) outgoing {
	p := (*q)[i]
	*q = slices.Delete(*q, i, i+1)
	p.done()
	return p
}

// discard drops the items that are no longer wanted.
func (q *queue) discard(unwanted func(*outgoing) bool) {
	*q = slices.DeleteFunc(*q, func(p outgoing) bool {
		drop := unwanted(&p)
		if drop {
			p.done()
		}
		return drop
	})
}

// done tells a joining child when its backlog is through.
func (p *outgoing) done() {
	if p.backlog {
		if p.child.backlog--; p.child.backlog == 0 {
			p.child.partner.stateDue = true
		}
	}
}
