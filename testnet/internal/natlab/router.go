package natlab

import (
	"errors"
	"fmt"
)

// firewall lets in only answers and what a port mapping asks for. Without the
// drop on input, a peer's early packet would occupy the port, and no punch works.
const firewall = `table inet filter {
	chain input {
		type filter hook input priority 0
		meta l4proto ipv6-icmp accept
		iifname wan ct state != { established, related } drop
	}
	chain forward {
		type filter hook forward priority 0
		%s
		ct status dnat accept
		iifname wan ct state != { established, related } drop
	}
}
`

const masquerade = `table ip nat {
	chain prerouting { type nat hook prerouting priority -100; }
	chain postrouting { type nat hook postrouting priority 100; oifname wan masquerade %s; }
}
`

func (s *Site) buildRouters() error {
	switch s.kind {
	case Public:
		return nil
	case Firewalled:
		return s.edge.nft(firewall, "")
	case NAT:
		return s.buildGateway("", "")
	case Symmetric:
		return s.buildGateway("", "fully-random")
	case UDPBlocked:
		return s.buildGateway("oifname wan meta l4proto udp drop", "")
	case Double:
		if err := s.buildCarrier(); err != nil {
			return err
		}
		return s.buildGateway("", "")
	}
	return fmt.Errorf("there is no kind of site called %q", s.kind)
}

func (s *Site) buildGateway(rule, mapping string) error {
	return errors.Join(
		s.gateway.run("ip link add lan up type bridge mcast_snooping 0; ip addr add 192.168.1.1/24 dev lan"),
		s.gateway.nft(firewall+masquerade, rule, mapping))
}

// buildCarrier makes the edge a provider's NAT, with the home's router behind it.
func (s *Site) buildCarrier() (err error) {
	if s.gateway, err = s.lab.newRouter(); err != nil {
		return err
	}
	if err := wire(s.edge, "customer", s.gateway, "wan"); err != nil {
		return err
	}
	return errors.Join(
		s.edge.run("ip addr add 100.64.0.1/24 dev customer"),
		s.edge.nft(firewall+masquerade, "", ""),
		s.gateway.run("ip addr add 100.64.0.2/24 dev wan; ip route add default via 100.64.0.1"))
}

// Forward passes a UDP and TCP port of a home's router on to one of its machines.
func (s *Site) Forward(port int, to *Machine) error {
	return s.gateway.nft("add rule ip nat prerouting iifname wan meta l4proto { tcp, udp } th dport %d dnat to %s", port, to.IP)
}

func (m *Machine) nft(format string, args ...any) error {
	return m.run("nft -f /dev/stdin <<'END'\n%s\nEND", fmt.Sprintf(format, args...))
}
