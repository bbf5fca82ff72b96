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
	ring [1 << 14][]event
	// current is the number of the grain that is being run.
	current int64
}

func (c *calendar) now() time.Duration { return time.Duration(c.current) * grain }

func (c *calendar) add(e event) {
	bucket := &c.ring[max(c.current, int64((e.at+grain-1)/grain))%int64(len(c.ring))]
	*bucket = append(*bucket, e)
}

// runUntil handles every event up to a time.
func (c *calendar) runUntil(t time.Duration, handle func(*event)) {
	for ; ; c.current++ {
		bucket := &c.ring[c.current%int64(len(c.ring))]
		var laterLaps []event
		for i := 0; i < len(*bucket); i++ {
			if e := (*bucket)[i]; e.at > c.now() {
				laterLaps = append(laterLaps, e)
			} else {
				handle(&e)
			}
		}
		clear(*bucket)
		*bucket = append((*bucket)[:0], laterLaps...)
		if c.now() >= t {
			return
		}
	}
}
