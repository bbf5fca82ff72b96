//go:build bench

package natlab_test

import (
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// The viewers cannot see each other, as on a venue's Wi-Fi, so each needs
// connections from the shared address. Their 100 processes want an idle machine.
func TestFiftyViewersBehindOneAddress(t *testing.T) {
	w := newWorld(t, "--relay", "--upload", "50M")
	c := publish(t, w.first, "-b:v", "50k")
	venue := w.site(natlab.NAT)
	venue.IsolateGuests()
	var viewers []*viewer
	for range 50 {
		viewers = append(viewers, w.watch(venue, c))
	}
	var waits []time.Duration
	for _, v := range viewers {
		v.play(0)
		waits = append(waits, v.firstFrameAfter())
	}
	figure(t, "the slowest of 50: seconds to the first frame", slices.Max(waits).Seconds(), 5, 25)
}

// Twelve nodes at the reference rate need the machine to themselves.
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
