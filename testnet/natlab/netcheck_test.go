package natlab_test

import (
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

func TestNetcheckNamesEachSite(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "--relay")
	if r := netcheck(w.first); r.Situation != "untested" {
		t.Errorf("the first node of a network: %+v", r)
	}
	checks := map[string]*proc.Process{}
	begin := func(want string, m *natlab.Machine) {
		args := append([]string{"netcheck", "--json", "--join", w.first.Addr()}, natlab.Flags()...)
		checks[want] = proc.Host{Prefix: m.Prefix()}.Command(t, args...)
	}
	for _, kind := range []natlab.Kind{natlab.Public, natlab.Firewalled, natlab.NAT, natlab.Symmetric, natlab.Double, natlab.UDPBlocked} {
		begin(string(kind), w.machine(w.site(kind)))
	}
	site := w.site(natlab.NAT)
	m := w.machine(site)
	check(t, site.Forward(7481, m))
	begin("port-forwarded", m)

	for want, p := range checks {
		var r report
		if p.Line(&r); r.Situation != want {
			t.Errorf("%s: %+v", want, r)
		}
	}
	if text := w.node(w.site(natlab.Symmetric)).Command("netcheck").Succeed(); !strings.Contains(text, "symmetric NAT") || !strings.Contains(text, "port 7481") {
		t.Errorf("in plain words:\n%s", text)
	}
	if r := netcheck(w.first); r.Situation != "public" {
		t.Errorf("the first node, once it has peers: %+v", r)
	}
}

// The homes are symmetric and nobody relays, so only the mapping can connect them.
func TestMappingIsMadeRenewedAndGivenBack(t *testing.T) {
	t.Parallel()
	for _, protocol := range []natlab.Protocol{natlab.UPnP, natlab.NATPMP} {
		t.Run(string(protocol), func(t *testing.T) {
			t.Parallel()
			testenv.Program(t, "miniupnpd")
			w := newWorld(t)
			site := w.site(natlab.Symmetric)
			leases, err := site.OfferMappings(protocol)
			check(t, err)
			c := publish(t, w.node(site))
			var first []natlab.Lease
			proc.Eventually(t, "a lease for each transport", func() bool { first = leases(); return len(first) == 2 })
			proc.Eventually(t, "the node to be public", func() bool { return c.Status().Reachability == "public" })
			if r := netcheck(c.Node); r.Situation != "port-mapped" {
				t.Errorf("netcheck: %+v", r)
			}
			v := w.watch(w.site(natlab.Symmetric), c)
			v.awaitPath("direct")
			v.play(0)
			v.finish()

			proc.Eventually(t, "both leases to be renewed", func() bool {
				now, renewed := leases(), 0
				for _, l := range now {
					if l.OuterPort == first[0].OuterPort && l.Expires > first[0].Expires+5 {
						renewed++
					}
				}
				return renewed == 2
			})
			c.Stop()
			if left := leases(); len(left) > 0 {
				t.Errorf("left behind: %+v", left)
			}
		})
	}
}
