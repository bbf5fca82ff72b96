package sim

import (
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// event is a message's arrival if it has a body, a call if it has one, and
// otherwise a tick of to.
type event struct {
	at       time.Duration
	to, from *Peer
	message  mesh.Message
	size     int
	call     func()
}

// grain is the simulator's resolution.
const grain = 250 * time.Microsecond

// calendar orders events by time, and those of one grain as they were added. A
// ring of buckets is several times faster than a heap at ten thousand peers.
type calendar struct {
	ring [1 << 14]bucket
	// current is the number of the grain that is being run.
	current int64
	// spare holds the pages that have been run. The last is still in the CPU's cache.
	spare []*page
}

// bucket is a queue of the events of one grain, and of those whole laps later.
type bucket struct{ first, last *page }

type page struct {
	used   int
	next   *page
	events [16]event
}

func (c *calendar) now() time.Duration { return time.Duration(c.current) * grain }

func (c *calendar) add(e event) {
	b := &c.ring[max(c.current, int64((e.at+grain-1)/grain))%int64(len(c.ring))]
	switch {
	case b.first == nil:
		b.first = c.newPage()
		b.last = b.first
	case b.last.used == len(b.last.events):
		b.last.next = c.newPage()
		b.last = b.last.next
	}
	b.last.events[b.last.used] = e
	b.last.used++
}

func (c *calendar) newPage() *page {
	if len(c.spare) == 0 {
		return new(page)
	}
	p := c.spare[len(c.spare)-1]
	c.spare = c.spare[:len(c.spare)-1]
	*p = page{}
	return p
}

// runUntil handles every event up to a time.
func (c *calendar) runUntil(t time.Duration, handle func(*event)) {
	for ; ; c.current++ {
		var laterLaps []event
		// Handling an event may add to the bucket, and to the page in hand.
		for b := &c.ring[c.current%int64(len(c.ring))]; b.first != nil; {
			p := b.first
			for i := 0; i < p.used; i++ {
				if e := &p.events[i]; e.at > c.now() {
					laterLaps = append(laterLaps, *e)
				} else {
					handle(e)
				}
			}
			b.first, c.spare = p.next, append(c.spare, p)
		}
		for _, e := range laterLaps {
			c.add(e)
		}
		if c.now() >= t {
			return
		}
	}
}
