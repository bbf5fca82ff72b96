//go:build bench

package bench

import (
	"fmt"
	"testing"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"

	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

func TestBenchReferenceSwarm(t *testing.T) {
	forSizes(t, []int{50, 150}, func(t *testing.T, viewers int) {
		checks := newChecks(t, fmt.Sprintf("Vantage, %d viewers", viewers))
		rows := newTable(t, fmt.Sprintf("The reference swarm, %d viewers", viewers),
			"", "delay p50", "p99", "continuity", "wire/media", "copies")
		chart := newChart(t, fmt.Sprintf("Delay, %d viewers", viewers), "delay", "share of frames")
		run := func(name string, world worldMaker, sc trial.Scenario) *trial.Result {
			r := measure(t, name, world, sc)
			rows.row(name, quantile(&r.Delay, 0.5), quantile(&r.Delay, 0.99), share(r.Continuity()), r.WirePerMedia(), r.Copies())
			chart.line(name, distribution(&r.Delay))
			return r
		}

		troubled := reference(viewers)
		troubled.Then = troubles()
		ours := run("Vantage", vantage, troubled)
		planned := reference(viewers)
		planned.Joining, planned.Settle = 0, 2*time.Second
		trees := run("planned trees", plannedTrees, planned)
		if viewers == 50 {
			slow := planned
			slow.Settle, slow.Measure, slow.Wait = 2*time.Second, 4*time.Second, 12*time.Second
			run("Coolstreaming", classicCoolstreaming, slow)
			run("gossipsub", plainGossipsub, slow)
			chart.logX(plot.Tick{Value: 0.05, Label: "50 ms"}, plot.Tick{Value: 0.2, Label: "200 ms"},
				plot.Tick{Value: 1, Label: "1 s"}, plot.Tick{Value: 3, Label: "3 s"}, plot.Tick{Value: 10, Label: "10 s"})
			chart.Legend.Top, chart.Legend.XOffs, chart.Legend.YOffs = true, -130, -20
			chart.save("delay")
		}

		for _, q := range []float64{0.5, 0.99} {
			r := ratio(ours.Delay.Quantile(q), trees.Delay.Quantile(q))
			checks.check(fmt.Sprintf("delay p%.0f over the trees'", q*100), r, "1.5", r <= 1.5)
		}
		checks.check("delay p99", ours.Delay.Quantile(0.99), "1 s", ours.Delay.Quantile(0.99) < time.Second)
		checks.check("continuity", share(ours.Continuity()), "0.999", ours.Continuity() >= 0.999)
		checks.check("copies", ours.Copies(), "3", ours.Copies() <= 3)
		checks.check("wire/media", ours.WirePerMedia(), "1.20", ours.WirePerMedia() <= 1.2)
		checks.check("first frame, median", ours.Start.Quantile(0.5), "1 s", ours.Start.Quantile(0.5) <= time.Second)
		checks.check("first frame, p95", ours.Start.Quantile(0.95), "2 s", ours.Start.Quantile(0.95) <= 2*time.Second)
		checks.row("longest gap; in the trees", ours.Gap, trees.Gap, "")
		churned := checkTroubles(checks, ours.Then)
		if viewers == 150 {
			plotChurn(t, viewers, churned)
			simulated := measure(t, "simulator", simulator, reference(viewers)).Delay.Quantile(0.5)
			r := ratio(simulated, ours.Delay.Quantile(0.5))
			checks.check("simulator's median over the real hosts'", r, "0.75 to 1.25", r >= 0.75 && r <= 1.25)
		}
	})
}

func quantile(h *trial.Histogram, q float64) any {
	if d := h.Quantile(q); d < trial.Endless {
		return d
	}
	return "never"
}

func distribution(h *trial.Histogram) (points plotter.XYs) {
	for d := 25 * time.Millisecond; d < 15*time.Second; d += d / 20 {
		points = append(points, plotter.XY{X: d.Seconds(), Y: h.Within(d)})
	}
	return points
}
