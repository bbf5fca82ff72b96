package simlink

import (
	"container/heap"
	"math"
	"net/netip"
	"time"

	"github.com/marcopolo/simnet"
)

const (
	// tick is the grain of delivery times. Like a network card's interrupts, it
	// lets one wake-up serve many packets. Queues keep exact time.
	tick = 100 * time.Microsecond

	never = time.Duration(math.MaxInt64)
)

// flight is a packet on its way.
type flight struct {
	packet *simnet.Packet
	size   int
	to     *Host
	order  uint64

	at    time.Duration // when it reaches ahead[0], or the host if that is empty
	ahead []*queue
	route [3]*queue // backs ahead
}

// flights is a heap, soonest first.
type flights []*flight

func (h flights) Len() int      { return len(h) }
func (h flights) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h flights) Less(i, j int) bool {
	return h[i].at < h[j].at || h[i].at == h[j].at && h[i].order < h[j].order
}
func (h *flights) Push(f any) { *h = append(*h, f.(*flight)) }
func (h *flights) Pop() any {
	last := len(*h) - 1
	f := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return f
}

func (n *Network) send(from *Host, to netip.AddrPort, packet *simnet.Packet, size int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if from.frozen {
		return
	}
	at, ok := from.up.carry(n.now(), size)
	target := n.hosts[to]
	if !ok || target == nil {
		return
	}
	n.sent++
	f := &flight{packet: packet, size: size, to: target, order: n.sent, at: at}
	f.ahead = f.route[:0]
	if from.site != nil && from.site != target.site {
		f.ahead = append(f.ahead, &from.site.up)
	}
	if target.site != nil && target.site != from.site {
		f.ahead = append(f.ahead, &target.site.down)
	}
	f.ahead = append(f.ahead, &target.down)
	heap.Push(&n.inFlight, f)
	n.wakeBy(at)
}

func (n *Network) wakeBy(at time.Duration) {
	if at = (at + tick - 1).Truncate(tick); at < n.wakeAt {
		n.wakeAt = at
		n.timer.Reset(at - n.now())
	}
}

// run is the network's only goroutine.
func (n *Network) run() {
	defer close(n.stopped)
	defer n.timer.Stop()
	var arrived []*flight
	for {
		select {
		case <-n.stop:
			return
		case <-n.timer.C:
		}
		arrived = n.advance(arrived[:0])
		for _, f := range arrived {
			f.to.socket.SimConn.RecvPacket(f.packet)
		}
	}
}

// advance moves packets up to the present, and appends those that have arrived.
func (n *Network) advance(arrived []*flight) []*flight {
	n.mu.Lock()
	defer n.mu.Unlock()
	for now := n.now(); len(n.inFlight) > 0 && n.inFlight[0].at <= now; {
		f := n.inFlight[0]
		switch {
		case len(f.ahead) <= 1 && f.to.frozen:
		case len(f.ahead) == 0:
			arrived = append(arrived, f)
		default:
			if at, ok := f.ahead[0].carry(f.at, f.size); ok {
				f.at, f.ahead = at, f.ahead[1:]
				heap.Fix(&n.inFlight, 0)
				continue
			}
		}
		heap.Pop(&n.inFlight)
	}
	n.wakeAt = never
	if len(n.inFlight) > 0 {
		n.wakeBy(n.inFlight[0].at)
	}
	return arrived
}
