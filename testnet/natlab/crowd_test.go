package natlab_test

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/testnet/natlab"
)

func TestTwelveHomes(t *testing.T) {
	t.Parallel()
	const homes, uplink, span = 12, 6_000_000, 20 * time.Second
	w := newWorld(t, "--relay")
	sites := make([]*natlab.Site, homes)
	for i := range sites {
		sites[i] = w.site([]natlab.Kind{natlab.NAT, natlab.NAT, natlab.Symmetric}[i%3])
		check(t, sites[i].LimitUplink(uplink))
	}
	c := publish(t, w.node(sites[0]), referenceStream...)
	var viewers []*viewer
	for _, site := range sites[1:] {
		viewers = append(viewers, w.watch(site, c))
	}
	last := viewers[len(viewers)-1]
	last.play(5 * time.Second)

	_, before := w.traffic(sites[0])
	start, relayedBefore := time.Now(), relayedBytes(t, w.first)
	last.play(span + time.Second)
	_, after := w.traffic(sites[0])
	oneCopy := c.rate * time.Since(start).Seconds()
	figure(t, "copies from the publisher", float64(after-before)/oneCopy, 3.5, 3.5)
	t.Logf("copies through the relay: %.1f", float64(relayedBytes(t, w.first)-relayedBefore)/oneCopy)
	var continuity float64
	for _, v := range viewers {
		continuity += v.continuity(start, span) / float64(len(viewers))
		v.player.Stop()
	}
	figure(t, "1 - continuity", 1-continuity, 0.005, 0.5)
	for _, v := range viewers {
		v.finish()
	}
}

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
