package keep_test

import (
	"bytes"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

var (
	must       = cluster.Must
	eventually = cluster.Eventually
)

func inCluster(t *testing.T, story func(*testing.T, *cluster.Cluster)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { story(t, cluster.New(t, 1)) })
}

// camera films about 17 kB a second, signatures included.
func camera(seconds time.Duration) *footage.Camera {
	return footage.NewCamera(80*streams.Kbps, seconds*time.Second)
}

// addKeepers adds keepers, each further from the harbour than the last.
func addKeepers(c *cluster.Cluster, n int) (keepers []*cluster.Node) {
	for i := range n {
		at := streams.Place{Lat: cluster.Harbour.Lat + float64(i), Lon: cluster.Harbour.Lon}
		keepers = append(keepers, c.Add(cluster.Options{Quota: 1 << 30, Place: &at}))
	}
	time.Sleep(2 * time.Second) // for their adverts to spread
	return keepers
}

func play(t *testing.T, n *cluster.Node, id streams.ID, from time.Duration) ([]*streams.Piece, *streams.End) {
	t.Helper()
	feed, err := n.Play(t.Context(), id, keep.PlayOptions{From: from, Top: streams.Full})
	must(t, err)
	pieces, end, err := cluster.Drain(t.Context(), feed)
	must(t, err)
	return pieces, end
}

func samePieces(t *testing.T, want, got []*streams.Piece) {
	t.Helper()
	if len(want) == 0 || !slices.EqualFunc(want, got, func(a, b *streams.Piece) bool { return bytes.Equal(a.Bytes(), b.Bytes()) }) {
		t.Fatalf("got %d pieces that are not the %d wanted", len(got), len(want))
	}
}

func awaitWhole(t *testing.T, n *cluster.Node, id streams.ID) {
	t.Helper()
	eventually(t, "the node has the whole recording", func() bool { return n.Holding(id).Whole() })
}

func holds(n *cluster.Node, id streams.ID) bool { return n.Holding(id).Descriptor != nil }

func fileOf(n *cluster.Node, id streams.ID) string {
	return n.Dir.Path("recordings", id.String()+".rec")
}

func flipBit(t *testing.T, path string) {
	content, err := os.ReadFile(path)
	must(t, err)
	content[len(content)/2] ^= 4
	must(t, os.WriteFile(path, content, 0o600))
}

func searchHarbour(t *testing.T, n *cluster.Node) []geoindex.Result {
	area, err := geoindex.Circle(cluster.Harbour, 1000)
	must(t, err)
	results, _ := n.Index.Search(t.Context(), geoindex.Query{Area: area}) // dead nodes may leave it incomplete
	return results
}
