package simlink

import (
	"cmp"
	"math"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// defaultTick is the grain of delivery times. Like a network card's interrupts, it
	// lets one wake-up serve many packets. Queues keep exact time.
	defaultTick = 100 * time.Microsecond

	never = time.Duration(math.MaxInt64)
)

// flight is a packet on its way, or with only fate set, an alarm.
type flight struct {
	size  int
	to    *Machine
	ahead []*queue  // still to be crossed
	route [3]*queue // backs ahead

	// A datagram has these.
	data           []byte
	source, target netip.AddrPort
	// Anything else has fate, which is called with the network's mutex held.
	fate func(now time.Duration, arrived bool)
}

var spareFlights = sync.Pool{New: func() any { return new(flight) }}

func newFlight() *flight { return spareFlights.Get().(*flight) }

func (f *flight) release() {
	*f = flight{data: f.data[:0]}
	spareFlights.Put(f)
}

func (f *flight) end(now time.Duration, arrived bool) {
	if f.fate != nil {
		f.fate(now, arrived)
	}
	f.release()
}

func (n *Network) send(s *socket, to netip.AddrPort, datagram []byte) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	from, port, now := s.machine, s.local.Port(), n.now()
	if from.sockets[port] != s {
		return net.ErrClosed
	}
	// Another home's private address leads nowhere, and does not load the line.
	neighbour, source := from.neighbour(to.Addr()), from.route.Addr()
	if to.Addr().IsPrivate() && neighbour == nil || from.filter != nil && !from.filter(datagram) {
		return nil
	}
	if neighbour != nil {
		source = from.private
	} else if from.router != nil {
		port = from.router.outbound(now, port, to)
	}
	f := newFlight()
	f.to = cmp.Or(neighbour, n.routes[netip.AddrPortFrom(to.Addr(), 0)], n.routes[to])
	f.size, f.data = len(datagram)+ipOverhead, append(f.data, datagram...)
	f.source, f.target = netip.AddrPortFrom(source, port), to
	n.launch(now, from, f)
	return nil
}

// launch puts a packet on its sender's uplink.
func (n *Network) launch(now time.Duration, from *Machine, f *flight) {
	if from.frozen {
		f.release()
		return
	}
	at, ok := from.up.carry(now, f.size)
	if !ok || f.to == nil {
		f.end(now, false)
		return
	}
	f.ahead = f.route[:0]
	if from.site != nil && from.site != f.to.site {
		f.ahead = append(f.ahead, &from.site.up)
	}
	if f.to.site != nil && f.to.site != from.site {
		f.ahead = append(f.ahead, &f.to.site.down)
	}
	f.ahead = append(f.ahead, &f.to.down)
	n.schedule(at+from.at.To(f.to.at), f)
}

// alarm calls ring at a time, with the network's mutex held.
func (n *Network) alarm(at time.Duration, ring func(now time.Duration, _ bool)) {
	f := newFlight()
	f.fate = ring
	n.schedule(at, f)
}

func (n *Network) schedule(at time.Duration, f *flight) {
	n.sent++
	n.inFlight.push(entry{at, n.sent, f})
	n.wakeBy(at)
}

func (n *Network) wakeBy(at time.Duration) {
	if at = (at + n.tick - 1).Truncate(n.tick); at < n.wakeAt {
		n.wakeAt = at
		n.timer.Reset(at - n.now())
	}
}

// run is the network's only goroutine.
func (n *Network) run() {
	defer close(n.stopped)
	defer n.timer.Stop()
	for {
		select {
		case <-n.stop:
			return
		case <-n.timer.C:
		}
		for _, p := range n.advance() {
			p.report()
		}
	}
}

// advance moves packets up to the present, and returns the pipes that have delivered.
func (n *Network) advance() (delivered []*Pipe) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for now := n.now(); len(n.inFlight) > 0 && n.inFlight[0].at <= now; {
		e := n.inFlight.pop()
		switch f := e.flight; {
		case f.to != nil && len(f.ahead) <= 1 && f.to.frozen:
			f.release()
		case len(f.ahead) > 0:
			if at, ok := f.ahead[0].carry(e.at, f.size); ok {
				e.at, f.ahead = at, f.ahead[1:]
				n.inFlight.push(e)
			} else {
				f.end(e.at, false)
			}
		case f.fate != nil:
			f.end(e.at, true)
		default:
			if s := f.to.socketFor(e.at, f.source, f.target); s != nil {
				s.receive(f)
			} else {
				f.release()
			}
		}
	}
	n.wakeAt = never
	if len(n.inFlight) > 0 {
		n.wakeBy(n.inFlight[0].at)
	}
	delivered, n.delivered = n.delivered, nil
	return delivered
}
