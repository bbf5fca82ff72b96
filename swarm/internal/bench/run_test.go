//go:build bench

package bench

import (
	"flag"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"text/tabwriter"
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

var seeds = flag.Uint64("seeds", 3, "how many seeds each scenario runs with")

func TestMain(m *testing.M) {
	// Memory is plentiful here, and collecting it is a tenth of the run.
	debug.SetGCPercent(300)
	os.Exit(m.Run())
}

// reference is the reference swarm, left alone.
func reference(viewers int) trial.Scenario {
	return trial.Scenario{
		Film: trial.Reference, Viewers: viewers,
		Joining: 10 * time.Second, Settle: 4 * time.Second, Measure: 10 * time.Second,
	}
}

type worldMaker func(t *testing.T, seed uint64) trial.World

func vantage(t *testing.T, seed uint64) trial.World { return hosts.New(t, seed) }

// measure runs a scenario in virtual time with each seed, and pools the results.
func measure(t *testing.T, name string, world worldMaker, sc trial.Scenario) *trial.Result {
	var (
		mu  sync.Mutex
		all trial.Result
	)
	t.Run(name, func(t *testing.T) {
		for seed := uint64(1); seed <= *seeds; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				var r *trial.Result
				synctest.Test(t, func(t *testing.T) { r = trial.Run(world(t, seed), sc, seed) })
				mu.Lock()
				defer mu.Unlock()
				all.Merge(r)
			})
		}
	})
	return &all
}

// forSizes runs a benchmark at each audience size.
func forSizes(t *testing.T, sizes []int, run func(t *testing.T, viewers int)) {
	for _, viewers := range sizes {
		t.Run(fmt.Sprint(viewers), func(t *testing.T) { run(t, viewers) })
	}
}

// table prints its rows, aligned, when the test ends.
type table struct {
	*tabwriter.Writer
	t *testing.T
}

func newTable(t *testing.T, title string, columns ...any) table {
	var text strings.Builder
	tb := table{tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0), t}
	fmt.Fprintf(tb, "\n%s\n", title)
	tb.row(columns...)
	t.Cleanup(func() {
		_ = tb.Flush()
		fmt.Print(text.String())
	})
	return tb
}

func (tb table) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		switch v := cell.(type) {
		case float64:
			texts[i] = fmt.Sprintf("%.3f", v)
		case time.Duration:
			texts[i] = fmt.Sprintf("%d ms", v.Milliseconds())
		default:
			texts[i] = fmt.Sprint(v)
		}
	}
	fmt.Fprintln(tb, strings.Join(texts, "\t"))
}

// judge prints a row with its verdict, and fails the test on a miss.
func (tb table) judge(met bool, cells ...any) {
	verdict := "met"
	if !met {
		verdict = "MISSED"
		tb.t.Errorf("a target is missed: %v", cells)
	}
	tb.row(append(cells, verdict)...)
}

// check prints a figure beside its target.
func (tb table) check(what string, got any, target string, met bool) {
	tb.judge(met, what, got, target)
}

func newChecks(t *testing.T, title string) table {
	return newTable(t, title, "", "measured", "target", "")
}

func share(f float64) string { return fmt.Sprintf("%.5f", f) }

func ratio(a, b time.Duration) float64 { return float64(a) / float64(b) }
