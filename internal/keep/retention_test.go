package keep_test

import (
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

const retention = 10 * time.Second

// filmRetained publishes one more stream of the node's camera.
func filmRetained(n *cluster.Node, seconds time.Duration, opts keep.RecordOptions) *cluster.Live {
	info := streams.Info{Title: time.Now().Format(time.TimeOnly), Name: "wall", Start: time.Now(), Place: &cluster.Harbour, Recorded: true, Retain: retention}
	return n.GoLiveAs(info, footage.NewCamera(20*streams.Kbps, seconds*time.Second), opts)
}

func foundAt(t *testing.T, n *cluster.Node, at time.Time) (ids []streams.ID) {
	results, err := n.Index.Search(t.Context(), geoindex.Query{From: at, To: at})
	must(t, err)
	for _, r := range results {
		ids = append(ids, r.ID)
	}
	return ids
}

func TestOnlyTheNewestPartIsKeptAndFound(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keeper, viewer, wall := addKeepers(c, 1)[0], c.Add(cluster.Options{}), c.Add(cluster.Options{})
		live := filmRetained(wall, 31, keep.RecordOptions{Copies: 2})
		time.Sleep(20 * time.Second)
		late := addKeepers(c, 1)[0]
		<-live.Over
		for _, holder := range []*cluster.Node{wall, keeper, late} {
			eventually(t, "each holder has just the newest part", func() bool {
				h := holder.Holding(live.ID)
				return h.Whole() && h.Start.Time == 20*time.Second
			})
		}
		if held, err := wall.AwaitCopies(t.Context(), live.ID); err != nil || held.Copies != 2 {
			t.Errorf("it counts %d copies, %v", held.Copies, err)
		}
		if len(foundAt(t, viewer, live.Start.Add(5*time.Second))) != 0 || len(foundAt(t, viewer, live.Start.Add(25*time.Second))) != 1 {
			t.Error("a search by time does not tell what is kept from what is gone")
		}
		wall.Kill()
		time.Sleep(3 * retention) // the last pictures of a camera that is gone stay
		for _, from := range []time.Duration{0, 5 * time.Second} {
			got, _ := play(t, viewer, live.ID, from)
			samePieces(t, slices.Concat(live.Frames[2*10*footage.GOP:]...), got)
		}
	})
}

func TestNextStreamOfACameraPushesOutTheLastButNotAPin(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keeper, fan, wall := addKeepers(c, 1)[0], c.Add(cluster.Options{}), c.Add(cluster.Options{})
		first := filmRetained(wall, 9, keep.RecordOptions{Copies: 1})
		<-first.Over
		must(t, fan.Pin(t.Context(), first.ID))
		awaitWhole(t, fan, first.ID)
		second := filmRetained(wall, 20, keep.RecordOptions{Copies: 1})

		eventually(t, "the first is being trimmed", func() bool { return wall.Holding(first.ID).Start.Time >= 4*time.Second })
		time.Sleep(time.Second)
		if len(foundAt(t, fan, first.Start.Add(time.Second))) != 0 || !slices.Contains(foundAt(t, fan, first.Start.Add(8500*time.Millisecond)), first.ID) {
			t.Error("the first stream's listing does not follow its trimming")
		}
		<-second.Over
		eventually(t, "the first is deleted", func() bool { return !holds(wall, first.ID) && !holds(keeper, first.ID) })
		if found := searchHarbour(t, fan); len(found) != 1 || found[0].ID != second.ID {
			t.Errorf("search found %+v", found)
		}
		got, _ := play(t, fan, first.ID, 0)
		samePieces(t, first.Pieces, got)
	})
}

func TestPausedPlayerGoesOnWithWhatIsLeft(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		wall := c.Add(cluster.Options{})
		live := filmRetained(wall, 41, keep.RecordOptions{})
		time.Sleep(2 * time.Second)
		feed, err := wall.Play(t.Context(), live.ID, keep.PlayOptions{Top: streams.Full})
		must(t, err)
		<-live.Over
		got, end, err := cluster.Drain(t.Context(), feed)
		if last := slices.Concat(live.Frames[2*15*footage.GOP:]...); err != nil || end == nil || len(got) < len(last) {
			t.Fatalf("it got %d pieces, and then %v", len(got), err)
		} else {
			samePieces(t, last, got[len(got)-len(last):])
		}
	})
}
