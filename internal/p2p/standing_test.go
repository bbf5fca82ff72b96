package p2p

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	ma "github.com/multiformats/go-multiaddr"
	"pgregory.net/rapid"
)

// These addresses are only compared, never dialled.
const (
	homeIP, outerIP, ownIP6 = "192.168.1.11", "127.64.0.2", "2600::2"
	someCircuit             = "/ip4/127.64.0.1/tcp/7481/p2p/" + somePeer + "/p2p-circuit"
)

func quicAt(ip string, port uint16) endpoint {
	return endpoint{true, netip.AddrPortFrom(netip.MustParseAddr(ip), port)}
}

func tcpAt(ip string, port uint16) endpoint { return endpoint{addr: quicAt(ip, port).addr} }

func both(ip string, port uint16) []endpoint { return []endpoint{quicAt(ip, port), tcpAt(ip, port)} }

func seenByRelays(as ...endpoint) (sightings []sighting) {
	for _, e := range as {
		sightings = append(sightings, sighting{e, defaultPort, true})
	}
	return sightings
}

func judged(v verdict, endpoints []endpoint) map[endpoint]verdict {
	verdicts := map[endpoint]verdict{}
	for _, e := range endpoints {
		verdicts[e] = v
	}
	return verdicts
}

func TestSituations(t *testing.T) {
	home, server, mapped := both(homeIP, defaultPort), both(outerIP, defaultPort), both(outerIP, 20000)
	kept, changed := seenByRelays(server[0]), seenByRelays(quicAt(outerIP, 50001))
	reached, refuted := verdict{reached: true}, verdict{failures: 2}
	dualStack := append(both(ownIP6, defaultPort), home...)
	for _, c := range []struct {
		name, situation string
		reach           reach
		needsRelay      bool
		findings
	}{
		{"no peers", "alone", reachLocal, true, findings{evidence: evidence{own: home}}},
		{"no peers, with IPv6", "alone", reachLocal, true, findings{evidence: evidence{own: dualStack}}},
		{"neighbours", "lan-only", reachLocal, true, findings{evidence: evidence{own: home}, neighbours: 1}},
		{"first server", "untested", reachPublic, false, findings{evidence: evidence{own: server}}},
		{"server", "public", reachPublic, false, findings{evidence: evidence{own: server, sightings: kept, verdicts: judged(reached, server)}}},
		{"server, TCP closed", "public", reachPublic, true, findings{evidence: evidence{own: server, sightings: kept, verdicts: map[endpoint]verdict{server[0]: reached, server[1]: refuted}}}},
		{"campus", "firewalled", reachPrivate, true, findings{evidence: evidence{own: server, sightings: kept, verdicts: judged(refuted, server)}}},
		{"cloud", "port-forwarded", reachPublic, true, findings{evidence: evidence{own: home, sightings: kept, verdicts: judged(reached, server)}}},
		{"UPnP", "port-mapped", reachPublic, true, findings{evidence: evidence{own: home, mapped: mapped, sightings: kept, verdicts: judged(reached, mapped)}}},
		{"UPnP that lies", "nat", reachPrivate, true, findings{evidence: evidence{own: home, mapped: mapped, sightings: kept}}},
		{"home with IPv6", "nat", reachPrivate, true, findings{evidence: evidence{own: dualStack, sightings: kept}}},
		{"open IPv6", "public-ipv6", reachPublic, true, findings{evidence: evidence{own: dualStack, sightings: kept, verdicts: judged(reached, dualStack[:2])}}},
		{"second node of a home", "nat", reachPrivate, true, findings{evidence: evidence{own: home, sightings: changed}, mirrored: &changed[0]}},
		{"two ports", "symmetric-nat", reachPrivate, true, findings{evidence: evidence{own: home, sightings: kept}, mirrored: &changed[0]}},
		{"one strange port", "symmetric-nat", reachPrivate, true, findings{evidence: evidence{own: home, sightings: changed}}},
		{"carrier, by trace", "double-nat", reachPrivate, true, findings{evidence: evidence{own: home, sightings: kept}, secondHop: netip.MustParseAddr("100.64.0.1")}},
		{"carrier, by UPnP", "double-nat", reachPrivate, true, findings{evidence: evidence{own: home, sightings: kept, mapped: both("10.0.0.2", 20000)}}},
		{"office", "udp-blocked", reachPrivate, true, findings{evidence: evidence{own: home, sightings: seenByRelays(server[1])}, udpBlocked: true}},
	} {
		s, report := c.assess(), c.diagnose(time.Time{})
		if report.Situation != c.situation || s.reach != c.reach || s.needsRelay != c.needsRelay {
			t.Errorf("%s: %s, %s, needs a relay: %v", c.name, report.Situation, s.reach, s.needsRelay)
		}
		if !strings.HasPrefix(report.String(), report.Summary) || s.reach != reachPublic && report.Advice == "" {
			t.Errorf("%s: no next step in:\n%s", c.name, report)
		}
	}
}

func TestOnlyTestedOrOwnAddressesAreAdvertised(t *testing.T) {
	all := slices.Concat(both(homeIP, defaultPort), both(outerIP, defaultPort), both(outerIP, 20000), both("127.64.0.3", 1), both(ownIP6, defaultPort))
	some := rapid.SliceOfDistinct(rapid.SampledFrom(all), rapid.ID)
	rapid.Check(t, func(t *rapid.T) {
		e := evidence{
			own: some.Draw(t, "own"), mapped: some.Draw(t, "mapped"), sightings: seenByRelays(some.Draw(t, "seen")...),
			verdicts: map[endpoint]verdict{}, circuits: []ma.Multiaddr{ma.StringCast(someCircuit)},
		}
		for _, c := range all {
			for _, reached := range rapid.SliceOfN(rapid.Bool(), 0, 3).Draw(t, "dial-backs") {
				e.verdicts[c] = e.verdicts[c].after(reached, true, time.Time{})
			}
		}
		s := e.assess()
		for _, a := range s.advertised {
			c, direct := endpointOf(a)
			if v := e.verdicts[c]; direct && c.public() && (v.refuted() || !v.reached && !slices.Contains(e.own, c)) {
				t.Fatalf("advertised %s with %+v", a, v)
			}
		}
		if len(e.own) > 0 && s.reach != reachPublic && !slices.ContainsFunc(s.advertised, isCircuit) {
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
