//go:build bench

package bench

import (
	"fmt"
	"testing"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/vantage-p2p/vantage/swarm/internal/sim"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

func simulator(_ *testing.T, seed uint64) trial.World { return sim.New(sim.Config{Seed: seed}) }

func TestBenchScale(t *testing.T) {
	checks := newChecks(t, "10,000 viewers under churn, in the event simulator")
	rows := newTable(t, "Growing audiences under churn, in the event simulator",
		"viewers", "delay p50", "p99", "continuity", "first frame p50", "copies", "control per viewer")
	var copies plotter.XYs
	results := map[int]*trial.Result{}
	forSizes(t, []int{10, 100, 1000, 10_000}, func(t *testing.T, viewers int) {
		sc := reference(viewers)
		sc.Joining, sc.Swelling, sc.Measure = 2*time.Minute, true, 0
		sc.Then = []trial.Phase{{Settle: 4 * time.Second, Measure: 2 * trial.ChurnEvery, Churn: churn}}
		r := trial.Run(simulator(t, 1), sc, 1).Then[0]
		rows.row(viewers, r.Delay.Quantile(0.5), r.Delay.Quantile(0.99), share(r.Continuity()), r.Start.Quantile(0.5), r.Copies(), r.ControlRate())
		results[viewers], copies = r, append(copies, plotter.XY{X: float64(viewers), Y: r.Copies()})
	})
	large, small := results[10_000], results[100]
	if large == nil || small == nil {
		return
	}
	control := float64(large.ControlRate()) / float64(small.ControlRate())
	checks.check("delay p99", large.Delay.Quantile(0.99), "2 s", large.Delay.Quantile(0.99) < 2*time.Second)
	checks.check("continuity", share(large.Continuity()), "0.995", large.Continuity() >= 0.995)
	checks.check("copies", large.Copies(), "3", large.Copies() <= 3)
	checks.check("control per viewer, over that of 100", control, "1.5", control <= 1.5)

	chart := newChart(t, "What the publisher sends, under churn", "viewers", "copies of the stream")
	var ticks []plot.Tick
	for _, point := range copies {
		ticks = append(ticks, plot.Tick{Value: point.X, Label: fmt.Sprint(point.X)})
	}
	chart.line("Vantage", copies)
	chart.logX(ticks...)
	chart.Y.Min, chart.Y.Max = 0, 4
	chart.save("copies")
}
