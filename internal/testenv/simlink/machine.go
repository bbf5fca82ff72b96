package simlink

import (
	"math"
	"net/netip"
	"time"
)

// Position is a place on a plane where distance is one-way delay.
type Position struct{ X, Y time.Duration }

// To returns the delay between two positions, without that of their lines.
func (p Position) To(q Position) time.Duration {
	return time.Duration(math.Hypot(float64(p.X-q.X), float64(p.Y-q.Y)))
}

// Machine is a computer with UDP sockets, behind a line.
type Machine struct {
	line
	at      Position
	site    *Site      // nil for a machine with a line of its own
	private netip.Addr // invalid without a NAT

	// The network's mutex guards the rest.
	route   netip.AddrPort // its key in the network's routes, with the public address
	router  *router        // nil without a NAT
	sockets map[uint16]*socket
	filter  func([]byte) bool
	frozen  bool
}

// AddMachine adds a machine with a line and a public address of its own.
func (n *Network) AddMachine(a Access, at Position, nat NAT) *Machine {
	n.mu.Lock()
	defer n.mu.Unlock()
	m := n.newMachine(a, netip.AddrPortFrom(n.newAddr().Addr(), 0))
	if m.at = at; nat != Public {
		m.router = newRouter(nat, n.random.Uint64())
		m.private = netip.AddrFrom4([4]byte{10, byte(n.addrs >> 8), byte(n.addrs), 2})
	}
	return m
}

func (n *Network) newMachine(a Access, route netip.AddrPort) *Machine {
	m := &Machine{line: n.newLine(a), route: route, sockets: map[uint16]*socket{}}
	n.machines[m], n.routes[route] = struct{}{}, m
	return m
}

// PublicIP returns the address that the internet sees.
func (m *Machine) PublicIP() netip.Addr {
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	return m.route.Addr()
}

// Interfaces returns the machine's own address, with its subnet.
func (m *Machine) Interfaces() []netip.Prefix {
	if m.private.IsValid() {
		return []netip.Prefix{netip.PrefixFrom(m.private, 24)}
	}
	return []netip.Prefix{netip.PrefixFrom(m.PublicIP(), 32)}
}

// Move gives the machine another public address, and ends its NAT's mappings.
// Behind a NAT, the machine itself sees no change.
func (m *Machine) Move() {
	n := m.network
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.routes, m.route)
	m.route = netip.AddrPortFrom(n.newAddr().Addr(), m.route.Port())
	n.routes[m.route] = m
	if m.router != nil {
		m.router = newRouter(m.router.nat, n.random.Uint64())
	}
}

// Freeze stops all packets from and to the machine, until Thaw. To its peers it
// is a stopped process, though its goroutines and timers go on.
func (m *Machine) Freeze() { m.setFrozen(true) }

// Thaw undoes Freeze.
func (m *Machine) Thaw() { m.setFrozen(false) }

func (m *Machine) setFrozen(frozen bool) {
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	m.frozen = frozen
}

// SetFilter makes the machine send only the datagrams that pass, as a firewall
// would. Nil lets all pass. The filter must not call the network.
func (m *Machine) SetFilter(pass func(datagram []byte) bool) {
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	m.filter = pass
}

// socketFor returns the socket that takes a datagram, or nil.
func (m *Machine) socketFor(now time.Duration, from, to netip.AddrPort) *socket {
	if to.Addr() == m.private {
		return m.sockets[to.Port()]
	}
	if to.Addr() != m.route.Addr() || m.router != nil && from.Addr() == to.Addr() {
		return nil // it has moved meanwhile, or its router would have to loop the packet back
	}
	if m.router == nil {
		return m.sockets[to.Port()]
	}
	if inner, ok := m.router.inbound(now, to.Port(), from); ok {
		return m.sockets[inner]
	}
	return nil
}
