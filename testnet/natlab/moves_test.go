//go:build unix

package natlab_test

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

func TestPublisherChangesAddress(t *testing.T) {
	t.Parallel()
	for _, kind := range []natlab.Kind{natlab.NAT, natlab.Public} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, "--relay")
			site := w.site(kind)
			c := publish(t, w.node(site))
			viewers := []*viewer{w.watch(w.site(natlab.NAT), c), w.watch(w.site(natlab.Double), c)}
			for _, v := range viewers {
				v.awaitPath("direct")
				v.play(time.Second)
			}
			old, changed := site.PublicIP(), time.Now()
			check(t, site.Renumber())
			for i, v := range viewers {
				v.play(3 * time.Second)
				figure(t, fmt.Sprintf("viewer %d: seconds without a frame", i+1), v.longestGapSince(changed).Seconds(), 10, 25)
			}
			late := w.watch(w.site(natlab.Symmetric), c)
			late.play(time.Second)
			for _, v := range append(viewers, late) {
				v.finish()
			}
			if r := netcheck(c.Node); r.PublicIP != site.PublicIP() || r.PreviousIP != old || r.Situation != string(kind) {
				t.Errorf("netcheck: %+v", r)
			}
		})
	}
}

func TestViewerWakesAtAnotherAddress(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "--relay")
	c := publish(t, w.node(w.site(natlab.NAT)))
	site := w.site(natlab.NAT)
	v := w.watch(site, c)
	v.awaitPath("direct")
	v.play(time.Second)

	v.Signal(syscall.SIGSTOP)
	check(t, site.SetOnline(false))
	proc.Eventually(t, "the publisher to give the sleeper up", func() bool {
		const longEnoughToNotice = 6 * time.Second
		return len(c.Status().Stream(c.id).Children) == 0 && time.Since(v.seen()[len(v.seen())-1].arrived) > longEnoughToNotice
	})
	check(t, site.Renumber())
	check(t, site.SetOnline(true))
	asleep := v.seen()[len(v.seen())-1].arrived
	slept := time.Since(asleep)
	v.Signal(syscall.SIGCONT)
	v.play(3 * time.Second)
	figure(t, "seconds from waking to a frame", (v.longestGapSince(asleep) - slept).Seconds(), 10, 25)
	v.finish()
}

func TestCutLineHeals(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "--relay")
	site := w.site(natlab.NAT)
	c := publish(t, w.node(site))
	check(t, site.SetOnline(false))
	proc.Eventually(t, "the home to know that it is cut off", func() bool { return c.Status().Reachability == "local" })
	check(t, site.SetOnline(true))
	proc.Eventually(t, "the home to be back", func() bool { return c.Status().Reachability == "private" })
	v := w.watch(w.site(natlab.NAT), c)
	v.play(time.Second)
	v.finish()
}
