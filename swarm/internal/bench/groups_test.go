//go:build bench

package bench

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

var groupTops = [...]streams.Layer{streams.Keyframes, streams.Reduced, streams.Full}

// mix is each group's share of the viewers, in percent.
type mix [len(groupTops)]float64

func (m mix) seat(fraction float64) trial.Seat {
	seat := trial.Home
	for i, percent := range m {
		if seat.Top, fraction = groupTops[i], fraction-percent/100; fraction < 0 {
			break
		}
	}
	return seat
}

// Each group is held against a swarm of the same size in which all take its quality.
func TestBenchGroups(t *testing.T) {
	forSizes(t, []int{30, 150}, func(t *testing.T, viewers int) {
		rows := newTable(t, fmt.Sprintf("Quality groups, %d viewers; targets: continuity within 0.001, ratio 1.2, no byte above", viewers),
			"keyframes/reduced/full", "group", "continuity", "alone", "delay p50", "alone", "ratio", "bytes above", "")
		run := func(m mix) *trial.Result {
			sc := reference(viewers)
			sc.Seat, sc.Measure = m.seat, 6*time.Second
			return measure(t, fmt.Sprint(m), vantage, sc)
		}
		alone := [...]*trial.Result{run(mix{100, 0, 0}), run(mix{0, 100, 0}), run(mix{0, 0, 100})}
		for _, m := range []mix{{33, 33, 34}, {80, 10, 10}, {10, 80, 10}, {10, 10, 80}} {
			r := run(m)
			for i, top := range groupTops {
				ours, theirs := &r.Groups[top], &alone[i].Delay
				slower := ratio(ours.Quantile(0.5), theirs.Quantile(0.5))
				met := slower <= 1.2 && math.Abs(ours.Within(trial.Deadline)-theirs.Within(trial.Deadline)) <= 0.001 && r.Above == 0
				rows.judge(met, fmt.Sprint(m), top, share(ours.Within(trial.Deadline)), share(theirs.Within(trial.Deadline)),
					ours.Quantile(0.5), theirs.Quantile(0.5), slower, r.Above)
			}
		}
	})
}
