package simlink

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// ipOverhead is the IPv4 and UDP headers.
	ipOverhead = ipHeader + 8
	ipHeader   = 20
	mtu        = 1500

	// defaultQueue is twice the reference round trip: enough to keep a link
	// full, and enough for load to show as delay.
	defaultQueue = 100 * time.Millisecond
	// minQueue, in bytes, lets QUIC's first flight through a slow link.
	minQueue = 10 * mtu
)

// Link describes one direction of a line. The zero value is a perfect link.
type Link struct {
	// Rate is unlimited if zero.
	Rate streams.Bitrate
	// Delay is added to each packet's time in the queue.
	Delay time.Duration
	// Jitter is the mean of a further delay, which is exponential. Packets keep
	// their order.
	Jitter time.Duration
	// MTU is 1500 if zero. A larger packet is dropped, unless Fragment is set.
	MTU int
	// Fragment splits such a packet in two, as a tunnel that ignores DF does.
	Fragment bool
	// Queue is how long a full queue takes to drain, 100 ms if zero. It always
	// has room for ten packets.
	Queue time.Duration
	// Loss is the share of packets that are lost whatever the load.
	Loss float64
	// Burst is the mean number of packets in a run of losses (Gilbert's model).
	// If it is zero, losses are independent.
	Burst float64
	// Cross is other traffic in the same queue, which never backs off.
	Cross streams.Bitrate
}

// Access is the line of a host or a site.
type Access struct{ Up, Down Link }

// Home is a line of the reference swarm: the given uplink, 100 Mbit/s down, and
// a round trip of 50 ms between any two hosts that have such a line.
func Home(up streams.Bitrate) Access {
	const delay = 50 * time.Millisecond / 4
	return Access{Up: Link{Rate: up, Delay: delay}, Down: Link{Rate: 100 * streams.Mbps, Delay: delay}}
}

// LAN is a line of 100 Mbit/s, with a round trip of 1 ms between any two.
func LAN() Access {
	l := Link{Rate: 100 * streams.Mbps, Delay: time.Millisecond / 4}
	return Access{Up: l, Down: l}
}

// WithLoss returns the line with the same [Link.Loss] and [Link.Burst] each way.
func (a Access) WithLoss(loss, burst float64) Access {
	a.Up.Loss, a.Up.Burst = loss, burst
	a.Down.Loss, a.Down.Burst = loss, burst
	return a
}

// queue is the state of a Link. It holds no packets: in a FIFO queue, a
// packet's fate is known when it arrives. Times count from the network's start.
type queue struct {
	Link
	random *rand.Rand

	idleAt    time.Duration // when the last packet admitted will have left
	lastOut   time.Duration // when the last packet with jitter reaches the far end
	nextCross time.Duration
	lastLost  bool

	offered, carried, dropped, lost int64
}

func (q *queue) set(now time.Duration, l Link) {
	q.admitCross(now)
	q.Link, q.nextCross = l, now
}

// carry returns when a packet that arrives now reaches the far end, if it does.
func (q *queue) carry(now time.Duration, size int) (time.Duration, bool) {
	if q.MTU == 0 || size <= q.MTU || !q.Fragment {
		return q.carryWhole(now, size)
	}
	_, first := q.carryWhole(now, q.MTU)
	at, second := q.carryWhole(now, size-q.MTU+ipHeader)
	return at, first && second
}

func (q *queue) carryWhole(now time.Duration, size int) (time.Duration, bool) {
	q.admitCross(now)
	q.offered += int64(size)
	if size > q.mtu() {
		q.dropped += int64(size)
		return 0, false
	}
	left, ok := q.admit(now, size)
	switch {
	case !ok:
		q.dropped += int64(size)
		return 0, false
	case q.loses():
		q.lost += int64(size)
		return 0, false
	}
	q.carried += int64(size)
	if q.Jitter == 0 {
		return left + q.Delay, true
	}
	q.lastOut = max(q.lastOut, left+q.Delay+time.Duration(float64(q.Jitter)*q.random.ExpFloat64()))
	return q.lastOut, true
}

func (l Link) mtu() int { return cmp.Or(l.MTU, mtu) }

func (q *queue) admit(now time.Duration, size int) (left time.Duration, ok bool) {
	if q.Rate == 0 {
		return max(now, q.idleAt), true
	}
	limit := q.Queue
	if limit == 0 {
		limit = defaultQueue
	}
	// The limit ignores the packet's own size, as a queue of packet buffers
	// does; otherwise small packets would always slip in.
	if q.idleAt-now > max(limit, q.Rate.TimeFor(minQueue)) {
		return 0, false
	}
	q.idleAt = max(now, q.idleAt) + q.Rate.TimeFor(size)
	return q.idleAt, true
}

// admitCross catches up on the cross traffic, which so needs no timer. Its gaps
// vary, or it would fall into step with a full queue and win every free place.
func (q *queue) admitCross(now time.Duration) {
	for q.Cross > 0 && q.nextCross <= now {
		q.admit(q.nextCross, mtu)
		q.nextCross += time.Duration(float64(q.Cross.TimeFor(mtu)) * (0.5 + q.random.Float64()))
	}
}

func (q *queue) loses() bool {
	if q.Loss <= 0 || q.Loss >= 1 {
		return q.Loss >= 1
	}
	chance := q.Loss
	// Independent losses already come in runs of 1/(1-Loss).
	if q.Burst > 1/(1-q.Loss) {
		chance = q.Loss / (1 - q.Loss) / q.Burst
		if q.lastLost {
			chance = 1 - 1/q.Burst
		}
	}
	q.lastLost = q.random.Float64() < chance
	return q.lastLost
}
