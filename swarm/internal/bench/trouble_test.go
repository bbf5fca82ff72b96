//go:build bench

package bench

import (
	"fmt"
	"testing"
	"time"

	"gonum.org/v1/plot/plotter"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

const churn = 0.05

func TestBenchUploads(t *testing.T) {
	forSizes(t, []int{50, 150}, func(t *testing.T, viewers int) {
		checks := newChecks(t, fmt.Sprintf("Other uploads, %d viewers", viewers))
		run := func(name string, seat func(float64) trial.Seat) {
			sc := reference(viewers)
			sc.Seat, sc.Measure = seat, 6*time.Second
			r := measure(t, name, vantage, sc)
			checks.check(name+": continuity", share(r.Continuity()), "0.999", r.Continuity() >= 0.999)
			checks.row(name+": delay p50, p99, copies", r.Delay.Quantile(0.5), r.Delay.Quantile(0.99), r.Copies())
		}
		run("30% give nothing", func(fraction float64) trial.Seat {
			seat := trial.Seat{Uplink: 8 * streams.Mbps, Top: streams.Full}
			if fraction > 0.3 {
				seat.Upload = seat.Uplink
			}
			return seat
		})
		if viewers == 50 {
			run("uploads estimated", func(float64) trial.Seat {
				return trial.Seat{Uplink: trial.Home.Uplink, Upload: swarm.EstimateUpload, Top: streams.Full}
			})
		}
	})
}

// mishaps befall the busiest relay, one after the other.
var mishaps = []struct {
	name   string
	befall func(trial.Viewer)
	gap    time.Duration
}{
	{"leaves", trial.Viewer.Leave, 150 * time.Millisecond},
	{"freezes", trial.Viewer.Freeze, 600 * time.Millisecond},
	{"is killed", trial.Viewer.Kill, 600 * time.Millisecond},
}

// troubles is the mishaps, and then three rounds of churn.
func troubles() (phases []trial.Phase) {
	for _, m := range mishaps {
		phases = append(phases, trial.Phase{Measure: 6 * time.Second, Mishap: m.befall})
	}
	return append(phases, trial.Phase{Measure: 3 * trial.ChurnEvery, Churn: churn})
}

func checkTroubles(checks table, results []*trial.Result) (churned *trial.Result) {
	for i, m := range mishaps {
		r, what := results[i], "the busiest relay "+m.name
		checks.check(what+": frames lost", r.Lost(), "0", r.Lost() == 0)
		checks.check(what+": longest gap", r.Gap, m.gap.String(), r.Gap <= m.gap)
		checks.row(what+": longest but before a keyframe", r.PlainGap, "", "")
	}
	r := results[len(mishaps)]
	checks.check("churn: continuity", share(r.Continuity()), "0.995", r.Continuity() >= 0.995)
	checks.row("churn: delay p50, p99; wire/media", r.Delay.Quantile(0.5), r.Delay.Quantile(0.99), r.WirePerMedia())
	return r
}

func plotChurn(t *testing.T, viewers int, r *trial.Result) {
	chart := newChart(t, fmt.Sprintf("%d viewers, of whom 5%% die and as many join every 10 s", viewers), "seconds", "share of frames")
	for _, deadline := range []time.Duration{trial.Deadline, trial.Deadline / 2} {
		var points plotter.XYs
		for second := range r.Seconds {
			points = append(points, plotter.XY{X: float64(second), Y: r.Seconds[second].Within(deadline)})
		}
		chart.line(fmt.Sprintf("there within %v", deadline), points)
	}
	chart.Y.Min = min(chart.Y.Min, 0.9)
	chart.save("churn")
}

func TestBenchFlashCrowd(t *testing.T) {
	checks := newChecks(t, "All join within 2 s")
	forSizes(t, []int{50, 150}, func(t *testing.T, viewers int) {
		sc := reference(viewers)
		sc.Joining, sc.Settle, sc.Measure = 2*time.Second, 6*time.Second, 2*time.Second
		r := measure(t, "crowd", vantage, sc)
		p95 := r.Start.Quantile(0.95)
		checks.check(fmt.Sprintf("%d viewers: 95%% playing within", viewers), p95, "4 s", p95 <= 4*time.Second)
		checks.row(fmt.Sprintf("%d viewers: continuity 6 s after the last", viewers), share(r.Continuity()))
	})
}
