package simlink

import (
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"time"
)

const port = 4001

// Network is a simulated internet. Its methods, and those of its hosts and
// sites, may be called at any time and from any goroutine.
type Network struct {
	tb    testing.TB
	start time.Time

	mu       sync.Mutex
	random   *rand.Rand
	hosts    map[*Host]struct{}
	machines map[*Machine]struct{}
	// routes has port 0 for a machine that has the whole address.
	routes    map[netip.AddrPort]*Machine
	addrs     int
	inFlight  agenda
	delivered []*Pipe // whose readers have yet to be told
	tick      time.Duration
	sent      uint64        // packets so far
	wakeAt    time.Duration // when timer fires, or never
	timer     *time.Timer

	closeOnce     sync.Once
	stop, stopped chan struct{}
}

// New starts an empty network, which closes when the test ends.
func New(tb testing.TB, seed uint64) *Network {
	n := &Network{
		tb: tb, start: time.Now(), tick: defaultTick,
		random:   rand.New(rand.NewPCG(seed, 0)),
		hosts:    map[*Host]struct{}{},
		machines: map[*Machine]struct{}{},
		routes:   map[netip.AddrPort]*Machine{},
		timer:    time.NewTimer(0),
		stop:     make(chan struct{}), stopped: make(chan struct{}),
	}
	go n.run()
	tb.Cleanup(n.Close)
	return n
}

// Close closes every host, and then the network.
func (n *Network) Close() {
	n.closeOnce.Do(func() {
		n.mu.Lock()
		hosts := make([]*Host, 0, len(n.hosts))
		for h := range n.hosts {
			h.frozen = true // goodbyes would only cost time
			hosts = append(hosts, h)
		}
		n.mu.Unlock()
		for _, h := range hosts {
			h.Close()
		}
		close(n.stop)
		<-n.stopped
	})
}

// SetTick sets the grain of delivery times. A coarser one costs less CPU, and
// adds half of it to each packet's delay on average.
func (n *Network) SetTick(tick time.Duration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.tick = tick
}

// Forget frees a machine that is no longer used, for a test that measures memory.
func (n *Network) Forget(m *Machine) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.machines, m)
	delete(n.routes, m.route)
}

// Traffic returns the sum over all machines, closed ones too unless they are forgotten.
func (n *Network) Traffic() Traffic {
	n.mu.Lock()
	defer n.mu.Unlock()
	var t Traffic
	for m := range n.machines {
		m.addTo(&t)
	}
	return t
}

func (n *Network) now() time.Duration { return time.Since(n.start) }

// newAddr gives each caller a /16 of its own, since libp2p rations peers that
// share one. It stays clear of the reserved ranges for 20,000 calls.
func (n *Network) newAddr() netip.AddrPort {
	i := n.addrs
	n.addrs++
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{byte(20 + i/256), byte(i), 0, 1}), port)
}

func (n *Network) newLine(a Access) line {
	newQueue := func(l Link) queue {
		return queue{Link: l, random: rand.New(rand.NewPCG(n.random.Uint64(), 0)), nextCross: n.now()}
	}
	return line{network: n, up: newQueue(a.Up), down: newQueue(a.Down)}
}
