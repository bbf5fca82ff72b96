package simlink

import (
	"net/netip"
	"time"

	"github.com/libp2p/go-libp2p"

	"github.com/vantage-p2p/vantage/streams"
)

// Site is a home or an office: hosts on a fast LAN, which share one line and
// one public IP address. Its Traffic counts only what crosses that line.
type Site struct {
	line
	last netip.AddrPort // of the newest host
	// lan holds the guests that are not isolated, by their private addresses.
	lan    map[netip.Addr]*Machine
	guests int
}

// AddSite adds a site behind the given line.
func (n *Network) AddSite(a Access) *Site {
	n.mu.Lock()
	defer n.mu.Unlock()
	return &Site{line: n.newLine(a), last: n.newAddr(), lan: map[netip.Addr]*Machine{}}
}

// AddHost starts a host on the site's LAN, which runs at 1 Gbit/s.
func (s *Site) AddHost(options ...libp2p.Option) *Host {
	lan := Link{Rate: 1000 * streams.Mbps, Delay: 100 * time.Microsecond}
	s.network.mu.Lock()
	s.last = netip.AddrPortFrom(s.last.Addr(), s.last.Port()+1)
	h := s.network.newHost(Access{Up: lan, Down: lan}, s.last, s.last)
	h.site = s
	s.network.mu.Unlock()
	h.start(options)
	return h
}
