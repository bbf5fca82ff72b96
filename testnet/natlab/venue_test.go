//go:build bench

package natlab_test

import (
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/testnet/natlab"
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
