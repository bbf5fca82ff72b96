package reach

import (
	"net/netip"
	"slices"
	"time"

	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

// Reachability says whether the internet can connect to a node.
type Reachability string

// A node is Local while it knows no peer on the internet.
const (
	Local   Reachability = "local"
	Private Reachability = "private"
	Public  Reachability = "public"
)

// evidence is all that a node knows of how the internet sees it.
type evidence struct {
	own          []netaddr.Endpoint // listeners, at the machine's addresses, best first
	mapped       []netaddr.Endpoint // by the router, at its outer address
	observations []observation      // newest first
	verdicts     map[netaddr.Endpoint]verdict
	circuits     []ma.Multiaddr
}

// An observation is where a peer on the internet says that a connection comes from.
type observation struct {
	as        netaddr.Endpoint
	localPort uint16
	// byRelay means that the peer is public itself. Only then does its failure
	// to dial back say something about this node.
	byRelay bool
}

// A verdict sums up the attempts to dial an address back.
type verdict struct {
	reached  bool
	failures int // in a row, by public peers
	due      time.Time
}

// refuted takes two failures, so that one lost packet does not close a relay.
func (v verdict) refuted() bool { return v.failures >= 2 }

func (v verdict) after(reached, byRelay bool, now time.Time) verdict {
	switch {
	case reached:
		return verdict{reached: true, due: now.Add(reprobeAfter)}
	case !byRelay:
		v.due = now.Add(reprobeSoonest * 5)
		return v
	}
	v.failures++
	v.reached = v.reached && !v.refuted()
	v.due = now.Add(min(reprobeAfter, time.Second<<min(3*(v.failures-1), 12)))
	return v
}

// A State is what follows from the evidence.
type State struct {
	Reach Reachability
	// PublicIP is the address that peers on the internet see. It is invalid until one has.
	PublicIP netip.Addr
	// Symmetric is set if the router seems to show each peer another port.
	Symmetric bool
	// candidates are the public addresses at which this node might be dialled.
	candidates []netaddr.Endpoint
	// open are the candidates that are, or are presumed to be, reachable.
	open       []netaddr.Endpoint
	Advertised []ma.Multiaddr // best first
	punchable  []netaddr.Endpoint
	// needsRelay is false only if no peer could be left without a direct path.
	needsRelay bool
}

func (e evidence) assess() State {
	s := State{Reach: Local, PublicIP: e.votedIP(), Symmetric: e.symmetric(nil)}
	s.candidates = e.candidates(s.PublicIP)
	if len(e.observations) > 0 {
		s.Reach = Private
	}
	var untested, local []netaddr.Endpoint
	for _, c := range s.candidates {
		switch v, own := e.verdicts[c], slices.Contains(e.own, c); {
		case v.reached, own && !v.refuted() && e.presumesOpen(c):
			s.open, s.Reach = append(s.open, c), Public
		case own && !v.refuted():
			untested = append(untested, c)
		}
	}
	for _, own := range e.own {
		if !own.Public() {
			local = append(local, own)
		}
	}
	// A router that lets a dial back through may still stop strangers, so only
	// an address of the machine itself does without a relay.
	openOverIP4 := func(quic bool) bool {
		listens := slices.ContainsFunc(e.own, func(o netaddr.Endpoint) bool { return o.QUIC == quic })
		return !listens || slices.ContainsFunc(s.open, func(o netaddr.Endpoint) bool { return o.QUIC == quic && o.IP().Is4() && slices.Contains(e.own, o) })
	}
	s.needsRelay = !openOverIP4(true) || !openOverIP4(false)

	s.Advertised = netaddr.Multiaddrs(s.open)
	if s.needsRelay {
		s.Advertised = append(s.Advertised, e.circuits...)
	}
	s.Advertised = append(s.Advertised, netaddr.Multiaddrs(slices.Concat(local, untested))...)
	s.punchable = e.punchable(s.candidates)
	return s
}

// presumesOpen decides on a public address of the machine that no public peer
// has tested. With IPv4 that is a server. With IPv6 it is as likely a home behind
// a firewall, unless it is the only public node around.
func (e evidence) presumesOpen(own netaddr.Endpoint) bool {
	seenThere := slices.ContainsFunc(e.observations, func(s observation) bool { return s.as.IP() == own.IP() })
	return own.IP().Is4() || seenThere && !slices.ContainsFunc(e.observations, func(s observation) bool { return s.byRelay })
}

// votedIP prefers IPv4, then the word of public peers, then the newest word.
func (e evidence) votedIP() (winner netip.Addr) {
	votes := map[netip.Addr]int{}
	for _, s := range e.observations {
		votes[s.as.IP()]++
		if s.byRelay {
			votes[s.as.IP()] += len(e.observations)
		}
	}
	for _, s := range e.observations {
		ip := s.as.IP()
		if !winner.IsValid() || ip.Is4() && !winner.Is4() || ip.Is4() == winner.Is4() && votes[ip] > votes[winner] {
			winner = ip
		}
	}
	return winner
}

func (e evidence) candidates(publicIP netip.Addr) []netaddr.Endpoint {
	all := slices.Concat(e.own, e.mapped)
	if publicIP.Is4() && !slices.ContainsFunc(e.own, func(o netaddr.Endpoint) bool { return o.IP() == publicIP }) {
		// The port may be forwarded by hand, or by a cloud's one-to-one NAT.
		for _, inner := range slices.Concat(e.own, e.mapped) {
			if inner.IP().Is4() && !inner.IP().IsLoopback() {
				all = append(all, inner.At(publicIP))
			}
		}
	}
	all = slices.DeleteFunc(all, func(c netaddr.Endpoint) bool { return !c.Public() })
	slices.SortFunc(all, netaddr.Compare)
	return slices.Compact(all)
}

// punchable returns where a peer should aim: where this node was seen, and where
// it would be if its router kept the port.
func (e evidence) punchable(candidates []netaddr.Endpoint) []netaddr.Endpoint {
	const most = 8 // libp2p dials no more at once
	var targets []netaddr.Endpoint
	add := func(target netaddr.Endpoint) {
		if len(targets) < most && !slices.Contains(targets, target) {
			targets = append(targets, target)
		}
	}
	for _, s := range e.observations {
		if s.byRelay && len(targets) < most/2 {
			add(s.as)
		}
	}
	for _, c := range candidates {
		add(c)
	}
	return targets
}
