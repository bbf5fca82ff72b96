//go:build bench

package lane

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
)

const seeds = 3

func TestChunksAtSixtyPercentLoss(t *testing.T) {
	const target = 400 * time.Millisecond
	chunks := footage{time.Second, func(int) (int, bool) { return 512 << 10, true }}
	row := newTable(t, "A chunk of 512 KB each second, 100 Mbit/s LAN, 60% loss each way (target: a mean of 400 ms; the paper: 800 ms)",
		"lane\tcomplete\tmean\tmedian\tslowest")
	for _, withLane := range []bool{true, false} {
		var o outcome
		for seed := range uint64(seeds) {
			synctest.Test(t, func(t *testing.T) {
				n := simlink.New(t, seed)
				s, host := publish(t, n.AddHost(simlink.LAN()), chunks, withLane), n.AddHost(simlink.LAN())
				v := s.watch(host, 2*time.Second)
				time.Sleep(2600 * time.Millisecond)
				host.SetAccess(simlink.LAN().WithLoss(0.6, 0))
				from, to := s.span(40 * time.Second)
				time.Sleep(3 * time.Second)
				o.add(v, from, to)
			})
		}
		var mean time.Duration
		for _, d := range o.delays {
			mean += d / time.Duration(len(o.delays))
		}
		row("%s\t%d of %d\t%v\t%s\t%s", onOff[withLane], len(o.delays), o.due, mean.Round(time.Millisecond), o.quantile(0.5), o.quantile(1))
		if withLane && (mean > target || len(o.delays) < o.due) {
			t.Error("the target is missed")
		}
	}
}
