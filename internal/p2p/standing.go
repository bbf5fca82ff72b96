package p2p

import (
	"net/netip"
	"slices"
	"time"

	ma "github.com/multiformats/go-multiaddr"
)

type reach string

const (
	reachLocal   reach = "local"
	reachPrivate reach = "private"
	reachPublic  reach = "public"
)

// evidence is all that a node knows of how the internet sees it.
type evidence struct {
	own       []endpoint // listeners, at the machine's addresses, best first
	mapped    []endpoint // by the router, at its outer address
	sightings []sighting // newest first
	verdicts  map[endpoint]verdict
	circuits  []ma.Multiaddr
}

// A sighting is where a peer on the internet says that a connection comes from.
type sighting struct {
	as        endpoint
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

// A standing is what follows from the evidence.
type standing struct {
	reach    reach
	publicIP netip.Addr
	// candidates are the public addresses at which this node might be dialled.
	candidates []endpoint
	// open are the candidates that are, or are presumed to be, reachable.
	open       []endpoint
	advertised []ma.Multiaddr // best first
	punchable  []endpoint
	// needsRelay is false only if no peer could be left without a direct path.
	needsRelay bool
}

func (e evidence) assess() standing {
	s := standing{reach: reachLocal, publicIP: e.votedIP()}
	s.candidates = e.candidates(s.publicIP)
	if len(e.sightings) > 0 {
		s.reach = reachPrivate
	}
	var untested, local []endpoint
	for _, c := range s.candidates {
		switch v, own := e.verdicts[c], slices.Contains(e.own, c); {
		case v.reached, own && !v.refuted() && e.presumesOpen(c):
			s.open, s.reach = append(s.open, c), reachPublic
		case own && !v.refuted():
			untested = append(untested, c)
		}
	}
	for _, own := range e.own {
		if !own.public() {
			local = append(local, own)
		}
	}
	// A router that lets a dial back through may still stop strangers, so only
	// an address of the machine itself does without a relay.
	openOverIP4 := func(quic bool) bool {
		listens := slices.ContainsFunc(e.own, func(o endpoint) bool { return o.quic == quic })
		return !listens || slices.ContainsFunc(s.open, func(o endpoint) bool { return o.quic == quic && o.ip().Is4() && slices.Contains(e.own, o) })
	}
	s.needsRelay = !openOverIP4(true) || !openOverIP4(false)

	s.advertised = multiaddrs(s.open)
	if s.needsRelay {
		s.advertised = append(s.advertised, e.circuits...)
	}
	s.advertised = append(s.advertised, multiaddrs(slices.Concat(local, untested))...)
	s.punchable = e.punchable(s.candidates)
	return s
}

// presumesOpen decides on a public address of the machine that no public peer
// has tested. With IPv4 that is a server. With IPv6 it is as likely a home behind
// a firewall, unless it is the only public node around.
func (e evidence) presumesOpen(own endpoint) bool {
	seenThere := slices.ContainsFunc(e.sightings, func(s sighting) bool { return s.as.ip() == own.ip() })
	return own.ip().Is4() || seenThere && !slices.ContainsFunc(e.sightings, func(s sighting) bool { return s.byRelay })
}

// votedIP prefers IPv4, then the word of public peers, then the newest word.
func (e evidence) votedIP() (winner netip.Addr) {
	votes := map[netip.Addr]int{}
	for _, s := range e.sightings {
		votes[s.as.ip()]++
		if s.byRelay {
			votes[s.as.ip()] += len(e.sightings)
		}
	}
	for _, s := range e.sightings {
		ip := s.as.ip()
		if !winner.IsValid() || ip.Is4() && !winner.Is4() || ip.Is4() == winner.Is4() && votes[ip] > votes[winner] {
			winner = ip
		}
	}
	return winner
}

func (e evidence) candidates(publicIP netip.Addr) []endpoint {
	all := slices.Concat(e.own, e.mapped)
	if publicIP.Is4() && !slices.ContainsFunc(e.own, func(o endpoint) bool { return o.ip() == publicIP }) {
		// The port may be forwarded by hand, or by a cloud's one-to-one NAT.
		for _, inner := range slices.Concat(e.own, e.mapped) {
			if inner.ip().Is4() && !inner.ip().IsLoopback() {
				all = append(all, inner.at(publicIP))
			}
		}
	}
	all = slices.DeleteFunc(all, func(c endpoint) bool { return !c.public() })
	slices.SortFunc(all, compareEndpoints)
	return slices.Compact(all)
}

// punchable returns where a peer should aim: where this node was seen, and where
// it would be if its router kept the port.
func (e evidence) punchable(candidates []endpoint) []endpoint {
	const most = 8 // libp2p dials no more at once
	var aims []endpoint
	add := func(aim endpoint) {
		if len(aims) < most && !slices.Contains(aims, aim) {
			aims = append(aims, aim)
		}
	}
	for _, s := range e.sightings {
		if s.byRelay && len(aims) < most/2 {
			add(s.as)
		}
	}
	for _, c := range candidates {
		add(c)
	}
	return aims
}

func multiaddrs(endpoints []endpoint) []ma.Multiaddr {
	addrs := make([]ma.Multiaddr, len(endpoints))
	for i, e := range endpoints {
		addrs[i] = e.multiaddr()
	}
	return addrs
}
