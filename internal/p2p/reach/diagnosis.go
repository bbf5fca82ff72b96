package reach

import (
	"fmt"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

// diagnose names the one situation that matters most, and adds the rest as notes.
func (f findings) diagnose(now time.Time) Report {
	s := f.assess()
	r := Report{
		Situation: f.situation(s), Reachability: string(s.Reach), LANPeers: f.neighbours, RelayedPeers: f.relayed,
		ReachableAt: []string{}, Mappings: []string{}, Relays: []RelayInUse{}, Notes: []string{},
	}
	r.Summary, r.Advice = explain(r.Situation, f.port())
	if s.PublicIP.IsValid() {
		r.PublicIP = s.PublicIP.String()
	}
	for _, e := range s.open {
		r.ReachableAt = append(r.ReachableAt, e.String())
	}
	for _, e := range f.mapped {
		r.Mappings = append(r.Mappings, e.String())
	}
	for _, held := range f.relays {
		r.Relays = append(r.Relays, RelayInUse{Peer: held.Relay.String(), CarriesVideo: held.Carrier})
	}
	r.IPv6 = slices.ContainsFunc(f.own, func(e netaddr.Endpoint) bool { return e.Public() && !e.IP().Is4() })
	note := func(condition bool, format string, args ...any) {
		if condition {
			r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
		}
	}
	private, carried := s.Reach == Private, len(f.relays) > 0 && f.relays[0].Carrier
	note(private && len(f.relays) == 0, "No public node holds a place for this one, so only peers that it dials itself can reach it.")
	note(private && len(f.relays) > 0 && !carried, "No --relay node was found, so peers that cannot punch through get no video from here.")
	note(r.Situation == "double-nat" && f.symmetric(f.mirrored), "One of the routers is a symmetric NAT, so punching will mostly fail.")
	note(f.budget > 0 && s.Reach != Public, "--relay has no effect until the internet can connect to this node.")
	note(f.budget > 0 && s.Reach == Public, "This node carries video for others, at up to %.3g Mbit/s.", float64(f.budget)/1e6)
	for _, quic := range []bool{true, false} {
		closed := slices.IndexFunc(f.own, func(e netaddr.Endpoint) bool { return e.QUIC == quic && e.IP().Is4() && f.verdicts[e].refuted() })
		if s.Reach == Public && closed >= 0 {
			note(true, "A firewall closes %s port %d; open it for peers that need it.", f.own[closed].Network(), f.own[closed].Addr.Port())
		}
	}
	if f.lastMove.from.IsValid() {
		r.PreviousIP = f.lastMove.from.String()
		note(true, "The public address changed from %s, %s ago.", r.PreviousIP, now.Sub(f.lastMove.at).Round(time.Second))
	}
	return r
}

func (f findings) situation(s State) string {
	openAt := func(among []netaddr.Endpoint) bool {
		return slices.ContainsFunc(s.open, func(e netaddr.Endpoint) bool { return e.IP().Is4() && slices.Contains(among, e) })
	}
	tested := slices.ContainsFunc(s.open, func(e netaddr.Endpoint) bool { return f.verdicts[e].reached })
	switch {
	case f.loopbackOnly && s.Reach == Local:
		return "loopback"
	case s.Reach == Local && f.neighbours > 0:
		return "lan-only"
	case s.Reach == Local:
		return "alone"
	case s.Reach == Public && !tested:
		return "untested"
	case f.udpBlocked:
		return "udp-blocked"
	case openAt(f.own):
		return "public"
	case openAt(f.mapped):
		return "port-mapped"
	case openAt(s.open):
		return "port-forwarded"
	case s.Reach == Public:
		return "public-ipv6"
	case slices.ContainsFunc(f.own, func(e netaddr.Endpoint) bool { return e.IP() == s.PublicIP }):
		return "firewalled"
	case f.doubleNAT():
		return "double-nat"
	case f.symmetric(f.mirrored):
		return "symmetric-nat"
	}
	return "nat"
}

func (f findings) doubleNAT() bool {
	inner := func(e netaddr.Endpoint) bool { return e.IP().IsValid() && !e.Public() }
	return slices.ContainsFunc(f.mapped, inner) || inner(netaddr.Endpoint{}.At(f.secondHop))
}

// symmetric reports whether the router shows each destination another port.
// With only one observation, a port that is not our own has to do as the sign.
func (e evidence) symmetric(mirrored *observation) bool {
	seen := slices.DeleteFunc(slices.Clone(e.observations), func(s observation) bool { return !s.as.QUIC || !s.as.IP().Is4() || !s.byRelay })
	if mirrored != nil {
		seen = append(seen, *mirrored)
	}
	if len(seen) == 1 {
		return seen[0].as.Addr.Port() != seen[0].localPort
	}
	return slices.ContainsFunc(seen, func(s observation) bool { return s.as.Addr.Port() != seen[0].as.Addr.Port() })
}

// port is the one to open or forward.
func (f findings) port() uint16 {
	if len(f.own) == 0 {
		return netaddr.DefaultPort
	}
	return f.own[0].Addr.Port()
}

func explain(situation string, port uint16) (summary, advice string) {
	forward := fmt.Sprintf("turn on UPnP or NAT-PMP in the router, or forward UDP and TCP port %d to this machine", port)
	switch situation {
	case "loopback":
		return "Not reachable: this node listens only on loopback.", "Leave out --listen to let other machines connect."
	case "alone":
		return "Unknown: this node is not connected to any peer.", "Check the internet connection, and give --join the address of a running node."
	case "lan-only":
		return "Reachable on the local network only: no peer on the internet is connected.", "To reach the rest, check the internet connection, and give --join the address of a public node."
	case "untested":
		return "Probably reachable: this machine has a public address, which no peer has been able to test yet.", fmt.Sprintf("Make sure that its firewall lets UDP and TCP port %d in, and check again once a peer has joined.", port)
	case "public":
		return "Reachable: this machine has a public address, and peers can connect to it.", ""
	case "port-mapped":
		return "Reachable: the router has mapped a port to this node, by UPnP or NAT-PMP.", ""
	case "port-forwarded":
		return "Reachable: the router forwards a port to this node.", ""
	case "public-ipv6":
		return "Reachable over IPv6. Peers that have only IPv4 need a punch or a relay.", ""
	case "firewalled":
		return "Not directly reachable: this machine has a public address, but a firewall turns peers away.", fmt.Sprintf("It works through hole punching. To serve more peers, let UDP and TCP port %d in.", port)
	case "udp-blocked":
		return "UDP is blocked on this network, so this node uses TCP. Other homes are mostly reached through a relay.", "It works, but copes less well with packet loss. Ask for outgoing UDP to be allowed, or use another network."
	case "double-nat":
		return "Not directly reachable: there seem to be two routers (double NAT) between this node and the internet. Peers get in by hole punching, or through a relay.", "It works as it is. To be reachable, put one router in bridge mode, or ask the provider for a public address."
	case "symmetric-nat":
		return "Not directly reachable: the router is a symmetric NAT, which defeats hole punching. Other homes are reached through a relay.", "It works as long as a --relay node has room. To do without one, " + forward + "."
	}
	return "Not directly reachable: the router is a NAT that keeps this node's port the same for all peers, so they get in by hole punching.", "It works as it is. To serve more peers, " + forward + "."
}
