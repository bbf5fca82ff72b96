package natlab_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

func TestEveryPairing(t *testing.T) {
	t.Parallel()
	kinds := []natlab.Kind{natlab.Public, natlab.NAT, natlab.Symmetric, natlab.Double, natlab.UDPBlocked}
	for _, from := range kinds {
		t.Run(string(from), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, "--relay")
			c := publish(t, w.node(w.site(from)))
			for _, to := range kinds {
				v := w.watch(w.site(to), c)
				v.play(time.Second)
				figure(t, fmt.Sprintf("%s to %s: seconds to the first frame", from, to), v.firstFrameAfter().Seconds(), 5, 25)
				figure(t, "    pictures skipped", float64(v.finish()), 0, 3*framesPerSecond)
				v.Stop() // so that the next has only the publisher to take from
			}
		})
	}
}

func TestTwoHomesEndUpDirect(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"through a carrier": {"--relay"}, "through any public node": nil} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, flags...)
			c := publish(t, w.node(w.site(natlab.NAT)))
			v := w.watch(w.site(natlab.NAT), c)
			v.awaitPath("direct")
			v.play(time.Second)

			before, start := relayedBytes(t, w.first), time.Now()
			v.play(5 * time.Second)
			copies := float64(relayedBytes(t, w.first)-before) / (c.rate * time.Since(start).Seconds())
			figure(t, "copies through the public node once direct", copies, 0.01, 0.05)
			figure(t, "longest gap, the move included, in seconds", v.longestGapSince(v.started).Seconds(), 0.5, 10)
			figure(t, "pictures skipped", float64(v.finish()), 0, 3*framesPerSecond)
		})
	}
}

func TestIPv6GetsPastSymmetricNATs(t *testing.T) {
	t.Parallel()
	w := emptyWorld(t)
	dualStack := func(kind natlab.Kind) *natlab.Site {
		site := w.site(kind)
		check(t, site.AddIPv6())
		return site
	}
	w.first = w.node(dualStack(natlab.Public))
	c := publish(t, w.node(dualStack(natlab.Symmetric)))
	v := w.watch(dualStack(natlab.Symmetric), c)
	v.awaitPath("direct")
	v.play(time.Second)
	figure(t, "seconds to the first frame", v.firstFrameAfter().Seconds(), 5, 25)
	v.finish()
	if r := netcheck(v.Node); !r.IPv6 {
		t.Errorf("netcheck: %+v", r)
	}
}
