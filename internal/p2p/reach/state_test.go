package reach

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	ma "github.com/multiformats/go-multiaddr"
	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

// These addresses are only compared, never dialled.
const (
	homeIP, outerIP, ownIP6 = "192.168.1.11", "127.64.0.2", "2600::2"
	someCircuit             = "/ip4/127.64.0.1/tcp/7481/p2p/12D3KooWDpJ7As7BWAwRMfu1VU2WCqNjvq387JEYKDBj4kx6nXTN/p2p-circuit"
)

func quicAt(ip string, port uint16) netaddr.Endpoint {
	return netaddr.Endpoint{QUIC: true, Addr: netip.AddrPortFrom(netip.MustParseAddr(ip), port)}
}

func tcpAt(ip string, port uint16) netaddr.Endpoint {
	return netaddr.Endpoint{Addr: quicAt(ip, port).Addr}
}

func both(ip string, port uint16) []netaddr.Endpoint {
	return []netaddr.Endpoint{quicAt(ip, port), tcpAt(ip, port)}
}

func seenByRelays(as ...netaddr.Endpoint) (observations []observation) {
	for _, e := range as {
		observations = append(observations, observation{e, netaddr.DefaultPort, true})
	}
	return observations
}

func judged(v verdict, endpoints []netaddr.Endpoint) map[netaddr.Endpoint]verdict {
	verdicts := map[netaddr.Endpoint]verdict{}
	for _, e := range endpoints {
		verdicts[e] = v
	}
	return verdicts
}

func TestSituations(t *testing.T) {
	home, server, mapped := both(homeIP, netaddr.DefaultPort), both(outerIP, netaddr.DefaultPort), both(outerIP, 20000)
	kept, changed := seenByRelays(server[0]), seenByRelays(quicAt(outerIP, 50001))
	reached, refuted := verdict{reached: true}, verdict{failures: 2}
	dualStack := append(both(ownIP6, netaddr.DefaultPort), home...)
	for _, c := range []struct {
		name, situation string
		reach           Reachability
		needsRelay      bool
		findings
	}{
		{"no peers", "alone", Local, true, findings{evidence: evidence{own: home}}},
		{"no peers, with IPv6", "alone", Local, true, findings{evidence: evidence{own: dualStack}}},
		{"neighbours", "lan-only", Local, true, findings{evidence: evidence{own: home}, neighbours: 1}},
		{"first server", "untested", Public, false, findings{evidence: evidence{own: server}}},
		{"server", "public", Public, false, findings{evidence: evidence{own: server, observations: kept, verdicts: judged(reached, server)}}},
		{"server, TCP closed", "public", Public, true, findings{evidence: evidence{own: server, observations: kept, verdicts: map[netaddr.Endpoint]verdict{server[0]: reached, server[1]: refuted}}}},
		{"campus", "firewalled", Private, true, findings{evidence: evidence{own: server, observations: kept, verdicts: judged(refuted, server)}}},
		{"cloud", "port-forwarded", Public, true, findings{evidence: evidence{own: home, observations: kept, verdicts: judged(reached, server)}}},
		{"UPnP", "port-mapped", Public, true, findings{evidence: evidence{own: home, mapped: mapped, observations: kept, verdicts: judged(reached, mapped)}}},
		{"UPnP that lies", "nat", Private, true, findings{evidence: evidence{own: home, mapped: mapped, observations: kept}}},
		{"home with IPv6", "nat", Private, true, findings{evidence: evidence{own: dualStack, observations: kept}}},
		{"open IPv6", "public-ipv6", Public, true, findings{evidence: evidence{own: dualStack, observations: kept, verdicts: judged(reached, dualStack[:2])}}},
		{"second node of a home", "nat", Private, true, findings{evidence: evidence{own: home, observations: changed}, mirrored: &changed[0]}},
		{"two ports", "symmetric-nat", Private, true, findings{evidence: evidence{own: home, observations: kept}, mirrored: &changed[0]}},
		{"one strange port", "symmetric-nat", Private, true, findings{evidence: evidence{own: home, observations: changed}}},
		{"carrier, by trace", "double-nat", Private, true, findings{evidence: evidence{own: home, observations: kept}, secondHop: netip.MustParseAddr("100.64.0.1")}},
		{"carrier, by UPnP", "double-nat", Private, true, findings{evidence: evidence{own: home, observations: kept, mapped: both("10.0.0.2", 20000)}}},
		{"office", "udp-blocked", Private, true, findings{evidence: evidence{own: home, observations: seenByRelays(server[1])}, udpBlocked: true}},
	} {
		s, report := c.assess(), c.diagnose(time.Time{})
		if report.Situation != c.situation || s.Reach != c.reach || s.needsRelay != c.needsRelay {
			t.Errorf("%s: %s, %s, needs a relay: %v", c.name, report.Situation, s.Reach, s.needsRelay)
		}
		if !strings.HasPrefix(report.String(), report.Summary) || s.Reach != Public && report.Advice == "" {
			t.Errorf("%s: no next step in:\n%s", c.name, report)
		}
	}
}

func TestOnlyTestedOrOwnAddressesAreAdvertised(t *testing.T) {
	all := slices.Concat(both(homeIP, netaddr.DefaultPort), both(outerIP, netaddr.DefaultPort), both(outerIP, 20000), both("127.64.0.3", 1), both(ownIP6, netaddr.DefaultPort))
	some := rapid.SliceOfDistinct(rapid.SampledFrom(all), rapid.ID)
	rapid.Check(t, func(t *rapid.T) {
		e := evidence{
			own: some.Draw(t, "own"), mapped: some.Draw(t, "mapped"), observations: seenByRelays(some.Draw(t, "seen")...),
			verdicts: map[netaddr.Endpoint]verdict{}, circuits: []ma.Multiaddr{ma.StringCast(someCircuit)},
		}
		for _, c := range all {
			for _, reached := range rapid.SliceOfN(rapid.Bool(), 0, 3).Draw(t, "dial-backs") {
				e.verdicts[c] = e.verdicts[c].after(reached, true, time.Time{})
			}
		}
		s := e.assess()
		for _, a := range s.Advertised {
			c, direct := netaddr.EndpointOf(a)
			if v := e.verdicts[c]; direct && c.Public() && (v.refuted() || !v.reached && !slices.Contains(e.own, c)) {
				t.Fatalf("advertised %s with %+v", a, v)
			}
		}
		if len(e.own) > 0 && s.Reach != Public && !slices.ContainsFunc(s.Advertised, netaddr.IsCircuit) {
			t.Fatal("a node that nobody can dial withholds its relay")
		}
	})
}

func TestOnlyPublicPeersRefuteAndOnlyTwice(t *testing.T) {
	v := verdict{}.after(true, false, time.Time{})
	for i, step := range []struct{ byRelay, stillReached bool }{{false, true}, {false, true}, {true, true}, {true, false}} {
		if v = v.after(false, step.byRelay, time.Time{}); v.reached != step.stillReached {
			t.Errorf("after failure %d: %+v", i, v)
		}
	}
}
