package p2p

import (
	"fmt"
	"slices"
	"time"
)

// diagnose names the one situation that matters most, and adds the rest as notes.
func (f findings) diagnose(now time.Time) Report {
	s := f.assess()
	r := Report{
		Situation: f.situation(s), Reachability: string(s.reach), LANPeers: f.neighbours, RelayedPeers: f.relayed,
		ReachableAt: []string{}, Mappings: []string{}, Relays: []RelayInUse{}, Notes: []string{},
	}
	r.Summary, r.Advice = explain(r.Situation, f.port())
	if s.publicIP.IsValid() {
		r.PublicIP = s.publicIP.String()
	}
	for _, e := range s.open {
		r.ReachableAt = append(r.ReachableAt, e.String())
	}
	for _, e := range f.mapped {
		r.Mappings = append(r.Mappings, e.String())
	}
	for _, held := range f.relays {
		r.Relays = append(r.Relays, RelayInUse{Peer: held.relay.String(), CarriesVideo: held.carrier})
	}
	r.IPv6 = slices.ContainsFunc(f.own, func(e endpoint) bool { return e.public() && !e.ip().Is4() })
	note := func(condition bool, format string, args ...any) {
		if condition {
			r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
		}
	}
	private, carried := s.reach == reachPrivate, len(f.relays) > 0 && f.relays[0].carrier
	note(private && len(f.relays) == 0, "No public node holds a place for this one, so only peers that it dials itself can reach it.")
	note(private && len(f.relays) > 0 && !carried, "No --relay node was found, so peers that cannot punch through get no video from here.")
	note(r.Situation == "double-nat" && f.symmetric(), "One of the routers is a symmetric NAT, so punching will mostly fail.")
	note(f.wantsToCarry && s.reach != reachPublic, "--relay has no effect until the internet can connect to this node.")
	note(f.wantsToCarry && s.reach == reachPublic, "This node carries video for others, at up to %.3g Mbit/s.", float64(f.budget)/1e6)
	for _, quic := range []bool{true, false} {
		closed := slices.IndexFunc(f.own, func(e endpoint) bool { return e.quic == quic && e.ip().Is4() && f.verdicts[e].refuted() })
		if s.reach == reachPublic && closed >= 0 {
			note(true, "A firewall closes %s port %d; open it for peers that need it.", f.own[closed].network(), f.own[closed].addr.Port())
		}
	}
	if f.lastMove.from.IsValid() {
		r.PreviousIP = f.lastMove.from.String()
		note(true, "The public address changed from %s, %s ago.", r.PreviousIP, now.Sub(f.lastMove.at).Round(time.Second))
	}
	return r
}

func (f findings) situation(s standing) string {
	openAt := func(among []endpoint) bool {
		return slices.ContainsFunc(s.open, func(e endpoint) bool { return e.ip().Is4() && slices.Contains(among, e) })
	}
	tested := slices.ContainsFunc(s.open, func(e endpoint) bool { return f.verdicts[e].reached })
	switch {
	case f.loopbackOnly && s.reach == reachLocal:
		return "loopback"
	case s.reach == reachLocal && f.neighbours > 0:
		return "lan-only"
	case s.reach == reachLocal:
		return "alone"
	case s.reach == reachPublic && !tested:
		return "untested"
	case f.udpBlocked:
		return "udp-blocked"
	case openAt(f.own):
		return "public"
	case openAt(f.mapped):
		return "port-mapped"
	case openAt(s.open):
		return "port-forwarded"
	case s.reach == reachPublic:
		return "public-ipv6"
	case slices.ContainsFunc(f.own, func(e endpoint) bool { return e.ip() == s.publicIP }):
		return "firewalled"
	case f.doubleNAT():
		return "double-nat"
	case f.symmetric():
		return "symmetric-nat"
	}
	return "nat"
}

func (f findings) doubleNAT() bool {
	inner := func(e endpoint) bool { return e.ip().IsValid() && !e.public() }
	return slices.ContainsFunc(f.mapped, inner) || inner(endpoint{}.at(f.secondHop))
}

// symmetric reports whether the router shows each destination another port.
// With only one sighting, a port that is not our own has to do as the sign.
func (f findings) symmetric() bool {
	seen := slices.DeleteFunc(slices.Clone(f.sightings), func(s sighting) bool { return !s.as.quic || !s.as.ip().Is4() || !s.byRelay })
	if f.mirrored != nil {
		seen = append(seen, *f.mirrored)
	}
	if len(seen) == 1 {
		return seen[0].as.addr.Port() != seen[0].localPort
	}
	return slices.ContainsFunc(seen, func(s sighting) bool { return s.as.addr.Port() != seen[0].as.addr.Port() })
}

// port is the one to open or forward.
func (f findings) port() uint16 {
	if len(f.own) == 0 {
		return defaultPort
	}
	return f.own[0].addr.Port()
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
