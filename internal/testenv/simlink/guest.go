package simlink

import (
	"net/netip"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Each guest has portsPerGuest of its site's public ports, from firstGuestPort on.
const firstGuestPort, portsPerGuest = 10_000, 64

// AddGuest adds a machine behind the site's NAT, which is a cone and does not loop
// packets back. Guests reach each other at their private addresses, unless either is
// isolated, as on a venue's Wi-Fi.
func (s *Site) AddGuest(at Position, isolated bool) *Machine {
	lan := Link{Rate: 1000 * streams.Mbps, Delay: 500 * time.Microsecond}
	n := s.network
	n.mu.Lock()
	defer n.mu.Unlock()
	s.guests++
	first := uint16(firstGuestPort + s.guests*portsPerGuest)
	m := n.newMachine(Access{Up: lan, Down: lan}, netip.AddrPortFrom(s.last.Addr(), first))
	m.at, m.site, m.router = at, s, newRouter(Cone, 0)
	m.private, m.router.firstPort = netip.AddrFrom4([4]byte{172, 16, byte(s.guests >> 8), byte(s.guests)}), first
	for port := range uint16(portsPerGuest) {
		n.routes[netip.AddrPortFrom(s.last.Addr(), first+port)] = m
	}
	if !isolated {
		s.lan[m.private] = m
	}
	return m
}

// neighbour returns the machine that m reaches at a private address, or nil.
func (m *Machine) neighbour(at netip.Addr) *Machine {
	if m.site == nil || m.site.lan[m.private] == nil {
		return nil
	}
	return m.site.lan[at]
}
