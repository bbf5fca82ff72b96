package whip

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func addrs(list string) (all []netip.Addr) {
	for text := range strings.FieldsSeq(list) {
		all = append(all, netip.MustParseAddr(text))
	}
	return all
}

func TestAddressesThatAnEncoderCanReach(t *testing.T) {
	const lo, lan, v6, public, other = "127.0.0.1", "10.0.0.5", "2001:db8::5", "203.0.113.7", "198.51.100.9"
	for _, c := range []struct {
		name                                     string
		reached, called, encoder, chosen, public string
		proxied                                  bool
		listen, offer                            []string
	}{
		{name: "on this machine", reached: lo, called: lo, encoder: lan + " " + lo, public: public, listen: []string{lo}, offer: []string{lo}},
		{name: "on this machine, naming no address", reached: lo, called: lo, listen: []string{lo}, offer: []string{lo}},
		{name: "Firefox on this machine", reached: lo, called: lo, encoder: lan + " " + other, listen: []string{lo, lan}, offer: []string{lo, lan}},
		{name: "on the LAN", reached: lan, called: lan, public: public, listen: []string{lan}, offer: []string{lan, public}},
		{name: "through a cloud's NAT", reached: lan, called: public, listen: []string{lan}, offer: []string{public, lan}},
		{name: "by a name with both families", reached: v6, called: v6 + " " + lan, listen: []string{v6, lan}, offer: []string{v6, lan}},
		{name: "by IPv6, with IPv4 behind a NAT", reached: v6, called: v6 + " " + public, listen: []string{v6, lan}, offer: []string{v6, public, lan}},
		{name: "through a proxy here", reached: lo, called: public, proxied: true, listen: []string{lan, v6, lo}, offer: []string{public, lan, v6}},
		{name: "through a proxy that keeps only the name", reached: lo, called: v6, listen: []string{v6, lan, lo}, offer: []string{v6, lan}},
		{name: "through a proxy that hides the name", reached: lo, called: lo, proxied: true, public: public, listen: []string{lan, v6, lo}, offer: []string{public, lan, v6}},
		{name: "through a proxy elsewhere", reached: lan, called: other, proxied: true, chosen: public, listen: []string{lan, v6}, offer: []string{public, other, lan, v6}},
		{name: "kept to loopback", reached: lan, called: public, chosen: lo, listen: []string{lo}, offer: []string{lo}},
		{name: "told all addresses", reached: lan, called: lan, chosen: "0.0.0.0", listen: []string{lan}, offer: []string{lan}},
	} {
		w := whereabouts{
			own: addrs(lo + " " + lan + " " + v6), reached: addrs(c.reached)[0], proxied: c.proxied,
			called: addrs(c.called), encoder: addrs(c.encoder), chosen: addrs(c.chosen),
		}
		w.public, _ = netip.ParseAddr(c.public)
		listen, offer := w.choose()
		if !slices.Equal(listen, addrs(strings.Join(c.listen, " "))) || !slices.Equal(offer, addrs(strings.Join(c.offer, " "))) {
			t.Errorf("%s: listens on %v and offers %v, want %v and %v", c.name, listen, offer, c.listen, c.offer)
		}
	}
}

func FuzzCandidates(f *testing.F) {
	f.Add("v=0\r\na=candidate:1 1 udp 1 192.0.2.1 9 typ host\r\na=candidate:2 1 udp 1 a.local 9 typ host\r\na=end-of-candidates\r\n")
	f.Add("a=candidate:")
	f.Fuzz(func(t *testing.T, description string) {
		if left := withCandidates(description, nil, 0); strings.Contains("\n"+left, "\n"+candidatePrefix) {
			t.Errorf("a candidate is left in %q", left)
		}
		want := addrs("203.0.113.7 2001:db8::5")
		if got := candidatesOf(withCandidates(candidatePrefix+"\n"+description, want, 9)); !slices.Equal(got, slices.Concat(want, want)) {
			t.Errorf("got %v", got)
		}
	})
}
