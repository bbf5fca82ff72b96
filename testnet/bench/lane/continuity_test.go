//go:build bench

package lane

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

type radio struct{ loss, burst float64 }

func (r radio) String() string {
	if r.burst == 0 {
		return fmt.Sprintf("%.0f%% random", 100*r.loss)
	}
	return fmt.Sprintf("%.0f%% in bursts of %.0f", 100*r.loss, r.burst)
}

func TestContinuityOfOneViewer(t *testing.T) { continuity(t, 1, time.Minute) }

func TestContinuityOfTenViewers(t *testing.T) { continuity(t, 10, 20*time.Second) }

func continuity(t *testing.T, viewers int, length time.Duration) {
	row := newTable(t, fmt.Sprintf("Reference swarm of %d, the same loss each way on every path (target: continuity 0.999 at 1 s)", viewers),
		"loss\tlane\tcontinuity\tmedian\tp99\twire/media")
	for _, r := range []radio{{0, 0}, {0.05, 0}, {0.05, 5}, {0.2, 0}, {0.2, 5}} {
		for _, withLane := range []bool{true, false} {
			var o outcome
			var wire int64
			t.Run(fmt.Sprintf("%v,%s", r, onOff[withLane]), func(t *testing.T) {
				for seed := range uint64(seeds) {
					synctest.Test(t, func(t *testing.T) { wire += watchThroughLoss(t, seed, viewers, r, length, withLane, &o) })
				}
			})
			if o.due == 0 {
				continue // left out by -run
			}
			media := seeds * viewers * (2 * streams.Mbps).BytesIn(length)
			row("%v\t%s\t%.4f\t%s\t%s\t%.3f", r, onOff[withLane], o.continuity(time.Second), o.quantile(0.5), o.quantile(0.99), float64(wire)/float64(media))
			if withLane && o.continuity(time.Second) < 0.999 {
				t.Errorf("%v: the target is missed", r)
			}
		}
	}
}

// watchThroughLoss measures from the moment that the loss sets in, and returns the IP bytes sent.
func watchThroughLoss(t *testing.T, seed uint64, viewers int, r radio, length time.Duration, withLane bool, o *outcome) int64 {
	n := simlink.New(t, seed)
	hosts := []*simlink.Host{n.AddHost(simlink.Home(10 * streams.Mbps))}
	s := publish(t, hosts[0], reference, withLane)
	var audience []*viewer
	for range viewers {
		h := n.AddHost(simlink.Home(6 * streams.Mbps))
		hosts, audience = append(hosts, h), append(audience, s.watch(h, time.Second))
		time.Sleep(300 * time.Millisecond)
	}
	time.Sleep(6 * time.Second)

	for _, h := range hosts {
		line := h.Access()
		line.Down.Loss, line.Down.Burst = r.loss, r.burst // every path ends in one downlink
		h.SetAccess(line)
	}
	before := n.Traffic().Sent
	from, to := s.span(length)
	sent := n.Traffic().Sent - before
	time.Sleep(2 * time.Second)
	for _, v := range audience {
		o.add(v, from, to)
	}
	return sent
}
