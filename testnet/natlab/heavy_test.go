//go:build bench

package natlab_test

import (
	"errors"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// A venue is sixteen viewers behind one address. Their processes want an idle machine.
type venue struct {
	*world
	site    *natlab.Site
	camera  *camera
	viewers []*viewer
}

func newVenue(t *testing.T, line int, isolated bool) *venue {
	w := newWorld(t, "--relay")
	v := &venue{world: w, site: w.site(natlab.NAT), camera: publish(t, w.node(w.site(natlab.NAT)), referenceStream...)}
	check(t, errors.Join(v.site.LimitUplink(line), v.site.LimitDownlink(line)))
	if isolated {
		v.site.IsolateGuests()
	}
	return v
}

// grow adds viewers up to a number, and measures them: the share of frames that are
// late, the copies that come in, and the bytes a second that go out for each viewer.
func (v *venue) grow(viewers int) (late, copies, sentEach float64) {
	const span = 10 * time.Second
	for len(v.viewers) < viewers {
		v.viewers = append(v.viewers, v.watch(v.site, v.camera))
	}
	last := v.viewers[viewers-1]
	last.play(8 * time.Second)
	start := time.Now()
	receivedBefore, sentBefore := v.traffic(v.site)
	last.play(span + time.Second)
	received, sent := v.traffic(v.site)
	seconds := time.Since(start).Seconds()
	for _, each := range v.viewers {
		late += (1 - each.continuity(start, span)) / float64(viewers)
	}
	return late, float64(received-receivedBefore) / seconds / v.camera.rate, float64(sent-sentBefore) / seconds / float64(viewers)
}

// Isolated guests have nobody to send video to, so all that they send is control.
func TestSixteenIsolatedGuests(t *testing.T) {
	v := newVenue(t, 1e9, true)
	_, _, withTen := v.grow(10)
	late, _, withSixteen := v.grow(16)
	figure(t, "share of frames that are late", late, 0.01, 0.5)
	figure(t, "control traffic of each, over that with ten", withSixteen/withTen, 1.5, 3)
}

func TestSixteenNeighbours(t *testing.T) {
	late, copies, _ := newVenue(t, 20e6, false).grow(16)
	figure(t, "share of frames that are late", late, 0.01, 0.5)
	figure(t, "copies through the line", copies, 2, 4)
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
