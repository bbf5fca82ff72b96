package natlab

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"strings"
)

// Kind is what stands between a site's machines and the internet. The values
// are the names that netcheck has for them.
type Kind string

const (
	// Public is one machine with a public address.
	Public Kind = "public"
	// Firewalled is the same, but only answers get in.
	Firewalled Kind = "firewalled"
	// NAT keeps a socket's port where it can, as most home routers do.
	NAT Kind = "nat"
	// Symmetric picks a random port for each destination.
	Symmetric Kind = "symmetric-nat"
	// Double is a NAT behind a carrier's NAT.
	Double Kind = "double-nat"
	// UDPBlocked is a NAT that passes only TCP.
	UDPBlocked Kind = "udp-blocked"
)

// A Site is a public machine or a home. Its methods are not safe for concurrent use.
type Site struct {
	lab  *Lab
	kind Kind
	// n numbers its networks: 198.18.n.0/24 and 2001:db8:n::/48.
	n int
	// edge has the public address, and gateway the LAN. They differ in a double NAT.
	edge, gateway *Machine
	publicIP      string
	machines      int
	ip6           bool
	isolated      bool
}

// AddSite connects a site to the internet.
func (l *Lab) AddSite(kind Kind) (*Site, error) {
	l.mu.Lock()
	l.sites++
	s := &Site{lab: l, kind: kind, n: l.sites}
	l.mu.Unlock()
	var err error
	if s.edge, err = l.newRouter(); err != nil {
		return nil, err
	}
	s.gateway = s.edge
	if err := wire(l.core, s.port(), s.edge, "wan"); err != nil {
		return nil, err
	}
	if err := l.core.run("ip addr add 198.18.%d.1/24 dev %s", s.n, s.port()); err != nil {
		return nil, err
	}
	if err := s.setPublicIP(fmt.Sprintf("198.18.%d.2", s.n)); err != nil {
		return nil, err
	}
	return s, s.buildRouters()
}

func (s *Site) port() string { return "site" + strconv.Itoa(s.n) }

func (s *Site) isHome() bool { return s.kind != Public && s.kind != Firewalled }

// PublicIP returns the IPv4 address that the internet sees.
func (s *Site) PublicIP() string { return s.publicIP }

func (s *Site) setPublicIP(ip string) error {
	s.publicIP, s.edge.IP = ip, ip
	return s.edge.run(`ip -4 addr flush dev wan
		ip addr add %s/24 dev wan
		ip route replace default via 198.18.%d.1 dev wan onlink`, ip, s.n)
}

// AddMachine puts a machine in a home. All homes use 192.168.1.0/24, as so many
// real ones do. A public site has just one machine, which every call returns.
func (s *Site) AddMachine() (*Machine, error) {
	if !s.isHome() {
		return s.edge, nil
	}
	m, err := s.lab.newMachine()
	if err != nil {
		return nil, err
	}
	s.machines++
	m.IP = fmt.Sprintf("192.168.1.%d", 10+s.machines)
	port := "port" + strconv.Itoa(s.machines)
	if err := wire(s.gateway, port, m, "eth0"); err != nil {
		return nil, err
	}
	err = errors.Join(
		s.gateway.run("ip link set %s master lan; ip link set %[1]s type bridge_slave isolated %s", port, map[bool]string{true: "on", false: "off"}[s.isolated]),
		m.run("ip addr add %s/24 dev eth0; ip route add default via 192.168.1.1", m.IP))
	if err == nil && s.ip6 {
		err = m.run("ip addr add 2001:db8:%d:1::%d/64 dev eth0; ip -6 route add default via 2001:db8:%[1]d:1::1", s.n, 10+s.machines)
	}
	return m, err
}

// IsolateGuests keeps the machines that a home gets from now on from seeing each other.
func (s *Site) IsolateGuests() { s.isolated = true }

// AddIPv6 gives public IPv6 addresses to a public site, or to the machines that
// a home with one router gets from now on. There they are behind its firewall.
func (s *Site) AddIPv6() error {
	s.ip6 = true
	err := errors.Join(
		s.lab.core.run("ip addr add 2001:db8:%d::1/64 dev %s; ip -6 route add 2001:db8:%[1]d:1::/64 via 2001:db8:%[1]d::2", s.n, s.port()),
		s.edge.run("ip addr add 2001:db8:%d::2/64 dev wan; ip -6 route add default via 2001:db8:%[1]d::1", s.n))
	if err == nil && s.isHome() {
		err = s.gateway.run("ip addr add 2001:db8:%d:1::1/64 dev lan", s.n)
	}
	return err
}

// Renumber gives the site another public IPv4 address, as providers do. A
// home's machines see nothing of it but that their connections fall silent.
func (s *Site) Renumber() error {
	return s.setPublicIP(netip.MustParseAddr(s.publicIP).Next().String())
}

// SetOnline cuts or restores the site's line. Packets vanish without an error.
func (s *Site) SetOnline(online bool) error {
	if online {
		return s.lab.core.run("nft delete table inet cut_%s", s.port())
	}
	return s.lab.core.nft(`table inet cut_%s {
		chain forward { type filter hook forward priority 0; iifname %[1]s drop; oifname %[1]s drop; }
	}`, s.port())
}

// LimitUplink sets the rate of the site's line toward the internet, in bit/s.
func (s *Site) LimitUplink(rate int) error {
	return s.edge.run("tc qdisc replace dev wan root tbf rate %dbit burst 16k latency 100ms", rate)
}

// LimitDownlink sets the rate of the line into the site, in bit/s.
func (s *Site) LimitDownlink(rate int) error {
	return s.lab.core.run("tc qdisc replace dev %s root tbf rate %dbit burst 16k latency 100ms", s.port(), rate)
}

// Traffic returns the bytes that have crossed the site's line, headers included.
func (s *Site) Traffic() (received, sent int64, err error) {
	table, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/dev", s.edge.pid))
	if err != nil {
		return 0, 0, err
	}
	_, row, _ := strings.Cut(string(table), "wan:")
	var x int64
	_, err = fmt.Sscan(row, &received, &x, &x, &x, &x, &x, &x, &x, &sent)
	return received, sent, err
}
