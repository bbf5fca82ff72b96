package natlab_test

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

func TestOneHomeDrawsOneCopy(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "--relay")
	c := publish(t, w.node(w.site(natlab.Public)), referenceStream...)
	home := w.site(natlab.NAT)
	viewers := []*viewer{w.watch(home, c), w.watch(home, c), w.watch(home, c)}
	viewers[2].play(5 * time.Second)

	before, _ := w.traffic(home)
	start := time.Now()
	viewers[2].play(10 * time.Second)
	after, _ := w.traffic(home)
	figure(t, "copies through the home's link", float64(after-before)/(c.rate*time.Since(start).Seconds()), 1.4, 2.5)
	if r := netcheck(viewers[0].Node); r.Situation != "nat" || r.LANPeers != 2 {
		t.Errorf("netcheck: %+v", r)
	}
	for _, v := range viewers {
		v.play(0)
		figure(t, "    pictures skipped", float64(v.finish()), 0, 10*framesPerSecond)
	}
}

func TestLANWorksWithNoInternet(t *testing.T) {
	t.Parallel()
	w := emptyWorld(t)
	home := w.site(natlab.NAT)
	check(t, home.SetOnline(false))
	c := publish(t, w.node(home))
	v := w.watch(home, c)
	v.awaitPath("lan")
	v.play(time.Second)
	figure(t, "seconds to the first frame", v.firstFrameAfter().Seconds(), 5, 25)
	v.finish()
	if r := netcheck(v.Node); r.Situation != "lan-only" {
		t.Errorf("netcheck: %+v", r)
	}
}
