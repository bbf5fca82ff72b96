//go:build bench

package hostile

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// The reference swarm at 50 peers, of which ten misbehave in six ways.
func TestBenchHostile(t *testing.T) {
	for seed := uint64(1); seed <= 3; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { amongCheats(t, seed) })
	}
}

func amongCheats(t *testing.T, seed uint64) {
	const length = 20 * time.Second
	synctest.Test(t, func(t *testing.T) {
		c := newCrowd(t, seed)
		first := trial.Run(c, trial.Scenario{
			Film: trial.Reference, Viewers: 40, Joining: 4 * time.Second, Settle: 6 * time.Second, Measure: length,
			Then: []trial.Phase{{Measure: length}},
		}, seed)
		for i, r := range []*trial.Result{first, first.Then[0]} {
			t.Logf("%v; live heap %d MB, then %d MB", r, c.heaps[2*i]>>20, c.heaps[2*i+1]>>20)
			if r.Delay.Count() < int64(40*trial.Reference.FrameAt(length)) || r.Continuity() < 0.99 {
				t.Errorf("continuity is %.4f over %d frames, want 0.99", r.Continuity(), r.Delay.Count())
			}
		}
		// Windows, queues and shelves fill during the first phase.
		if c.heaps[3] > c.heaps[2]*5/4 {
			t.Error("the heap went on growing, by more than a quarter")
		}
		found, _ := c.honest[0].index.Search(t.Context(), geoindex.Query{}) // spam may make it incomplete
		if !slices.ContainsFunc(found, func(r geoindex.Result) bool { return r.ID == c.listed }) {
			t.Errorf("the honest listing is not among the %d found", len(found))
		}
		c.dismiss()
		for what, count := range map[string]int64{
			"pieces withheld": c.withheld.Load(), "pieces promised by false maps": c.promised.Load(),
			"bytes drawn by floods": c.drawn.Load(), "bytes read slowly": c.sipped.Load(),
			"oversized messages cut off": c.cutOff.Load(), "spam listings found": int64(len(found) - 1),
		} {
			if t.Logf("%d %s", count, what); count <= 0 {
				t.Errorf("there were no %s, so the test shows nothing of them", what)
			}
		}
	})
}
