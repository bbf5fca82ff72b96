package adapt

import (
	"fmt"
	"slices"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

// noticeOf takes its arguments in the paper's order.
func noticeOf(stream, receiver, rank, layers int) notice {
	return notice{peer.ID(fmt.Sprint("R", receiver)), entry{
		stream: streams.ID{byte(stream)}, rank: rank, layers: layers, rate: streams.Bitrate(layers) * layerRate,
	}}
}

func TestChoosing(t *testing.T) {
	for name, c := range map[string]struct {
		list [][4]int
		want int // in the list, or -1 for nobody
	}{
		"the paper's case: R3 drops S2":         {[][4]int{{1, 1, 1, 2}, {2, 2, 1, 2}, {2, 3, 2, 3}, {3, 3, 1, 3}}, 2},
		"1: a stream that nobody ranks first":   {[][4]int{{1, 1, 1, 5}, {2, 1, 2, 2}, {3, 2, 2, 3}}, 2},
		"1 passes over a last layer":            {[][4]int{{1, 1, 1, 5}, {2, 1, 2, 1}}, 0},
		"2 needs a rate above the first's":      {[][4]int{{1, 1, 1, 2}, {2, 2, 1, 3}, {2, 3, 2, 3}, {3, 3, 1, 4}}, 3},
		"3: the stream that fewest rank first":  {[][4]int{{1, 1, 1, 4}, {1, 2, 1, 4}, {2, 3, 1, 2}}, 2},
		"3 breaks ties by the highest rate":     {[][4]int{{1, 1, 1, 2}, {2, 2, 1, 4}, {3, 3, 1, 3}}, 1},
		"nobody, when each has its last layer":  {[][4]int{{1, 1, 1, 1}, {2, 2, 1, 1}}, -1},
		"3 passes over a stream with one layer": {[][4]int{{1, 1, 1, 3}, {1, 2, 1, 2}, {2, 3, 1, 1}}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			var list []notice
			for _, n := range c.list {
				list = append(list, noticeOf(n[0], n[1], n[2], n[3]))
			}
			got, _ := choose(list)
			if at := slices.Index(list, got); at != c.want {
				t.Errorf("chose entry %d, want %d", at, c.want)
			}
		})
	}
}

func TestALayerOnTrialGivesWayOnlyToItsEqual(t *testing.T) {
	trial := noticeOf(1, 1, 1, 4)
	trial.trial = true
	for layers, want := range map[int]peer.ID{4: "R1", 5: "R2"} {
		if got, _ := choose([]notice{trial, noticeOf(2, 2, 1, layers)}); got.receiver != want {
			t.Errorf("against %d layers, %s drops", layers, string(got.receiver))
		}
	}
}

// Each receiver hears the others' reports, as they travel, in an order of its own.
func TestReceiversChooseAlikeInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		reports := map[peer.ID]*Report{}
		var ids []peer.ID
		for receiver := range rapid.IntRange(1, 6).Draw(t, "receivers") {
			report := &Report{congested: true}
			for _, stream := range rapid.SliceOfNDistinct(rapid.IntRange(1, 4), 1, 4, rapid.ID).Draw(t, "streams") {
				n := noticeOf(stream, receiver, rapid.IntRange(1, 3).Draw(t, "rank"), rapid.IntRange(1, 5).Draw(t, "layers"))
				n.trial, n.firm = rapid.Bool().Draw(t, "trial"), rapid.IntRange(0, 4).Draw(t, "firm") == 0
				report.entries = append(report.entries, n.entry)
			}
			ids = append(ids, noticeOf(0, receiver, 0, 0).receiver)
			reports[ids[receiver]] = report
		}
		choices := map[notice]bool{}
		for _, self := range ids {
			r := NewReceiver(self, 1)
			for _, from := range rapid.Permutation(ids).Draw(t, "order") {
				heard, err := decodeReport(reports[from].encode())
				if err != nil {
					t.Fatal(err)
				}
				r.Hear(epoch, from, heard)
			}
			list := r.site.list(self, reports[self].entries, func(peer.ID, *Report) bool { return true })
			n, ok := choose(rapid.Permutation(list).Draw(t, "list"))
			if ok != slices.ContainsFunc(list, notice.canDrop) || ok && !n.canDrop() {
				t.Fatalf("chose %+v, %v", n, ok)
			}
			choices[n] = true
		}
		if len(choices) != 1 {
			t.Errorf("they chose %v", choices)
		}
	})
}
