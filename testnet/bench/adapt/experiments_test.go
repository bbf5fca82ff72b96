//go:build bench

package adapt

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

var seed = flag.Uint64("seed", 1, "of the simulated network")

// figure is one row of a table.
type figure struct {
	name, target string
	measure      func(phase) (value float64, met bool)
}

var inAll = []figure{
	{"settled after, s", "at most 15", func(p phase) (float64, bool) {
		return p.settledAfter().Seconds(), p.settledAfter() <= settleLimit
	}},
	{"link in use, %", "80, or under a layer free", func(p phase) (float64, bool) {
		used := 100 * float64(p.used()) / float64(p.room)
		return used, used >= 80 || p.room-p.used() < layerRate
	}},
	{"late pieces of the lowest layer, whole run", "0", func(p phase) (float64, bool) {
		return float64(slices.Max(p.late)), slices.Max(p.late) == 0
	}},
	{"most changes of a stream in a minute", "at most 2", func(p phase) (float64, bool) {
		return float64(p.mostChanges()), p.mostChanges() <= 2
	}},
}

var meanSpread = figure{"spread of mean rates, layers", "at most 1", func(p phase) (float64, bool) {
	const rounding = 1e-6
	spread := slices.Max(p.meanLayers()) - slices.Min(p.meanLayers())
	return spread, spread <= 1+rounding
}}

// The worst rank starts first, and so has the link to lose.
func TestRatesFollowRank(t *testing.T) {
	compare(t, "quality-ranks", experiment{
		name: "1: one receiver, three ranks, 6 Mbit/s", link: 6 * streams.Mbps, length: 150 * time.Second,
		seats: []seat{{1, 3, 3}, {1, 2, 2}, {1, 1, 1}},
	}, figure{"time in which rates follow rank, %", "at least 95", func(p phase) (float64, bool) {
		share := p.percent(func(layers []int) bool { return slices.IsSorted(layers) && layers[0] < layers[2] })
		return share, share >= 95
	}})
}

func TestTwoReceiversShareEvenly(t *testing.T) {
	compare(t, "quality-shares", experiment{
		name: "2: two receivers, 3 Mbit/s", link: 3 * streams.Mbps, length: 150 * time.Second,
		seats: []seat{{1, 1, 1}, {2, 2, 1}},
	}, meanSpread, figure{"Jain's index", "at least 0.95", func(p phase) (float64, bool) {
		return jain(p.meanLayers()), jain(p.meanLayers()) >= 0.95
	}})
}

func TestThreeReceiversNegotiate(t *testing.T) {
	compare(t, "quality-negotiation", experiment{
		name: "3: three receivers, 7 Mbit/s, and 2 Mbit/s of other traffic from 150 s", link: 7 * streams.Mbps, length: 300 * time.Second,
		seats: []seat{{1, 1, 1}, {2, 2, 1}, {1, 2, 2}, {2, 1, 2}, {3, 3, 1}}, cross: 2 * streams.Mbps, crossFrom: 150 * time.Second,
	}, meanSpread, figure{"drops that were not one at a time", "0", func(p phase) (float64, bool) {
		return float64(p.dropsTogether()), p.dropsTogether() == 0
	}}, figure{"times that a shared stream crosses the link", "1, to within 0.15", func(p phase) (float64, bool) {
		most := max(p.crossings(1), p.crossings(2))
		return most, most <= 1.15
	}})
}

func compare(t *testing.T, plotName string, e experiment, figures ...figure) {
	ours, plain := e.run(t, *seed, false), e.run(t, *seed, true)
	savePlots(t, plotName, &ours, &plain)

	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer w.Flush()
	for i, p := range ours.phases() {
		baseline := plain.phases()[i]
		fmt.Fprintf(w, "\nExperiment %s; %.0f to %.0f s\n\tVantage\tplain PLM\ttarget\n", e.name, p.from.Seconds(), p.to.Seconds())
		fmt.Fprintf(w, "mean layers, by stream\t%s\t%s\t\n", p.byStream(), baseline.byStream())
		for _, f := range slices.Concat(figures, inAll) {
			value, met := f.measure(p)
			other, _ := f.measure(baseline)
			fmt.Fprintf(w, "%s\t%.3g\t%.3g\t%s\n", f.name, value, other, f.target)
			if !met {
				t.Errorf("%s is %.3g; the target is %s", f.name, value, f.target)
			}
		}
	}
}

func (p phase) byStream() string {
	var parts []string
	for i, mean := range p.meanLayers() {
		parts = append(parts, fmt.Sprintf("S%d %.1f", p.seats[i].stream, mean))
	}
	slices.SortFunc(parts, cmp.Compare)
	return strings.Join(slices.Compact(parts), ", ")
}
