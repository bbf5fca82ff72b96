package keep_test

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/keep/fetch"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/streams"
)

func TestViewerTakesFromAnotherAndFallsBackWhenItDies(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		holder, first, second := c.Add(cluster.Options{}), c.Add(cluster.Options{}), c.Add(cluster.Options{})
		id := holder.ImportFootage("clip", camera(40), 0).Descriptor.ID
		time.Sleep(time.Second)
		want, _ := play(t, first, id, 0)
		time.Sleep(time.Second)

		feed, err := second.Play(t.Context(), id, keep.PlayOptions{Top: streams.Full})
		must(t, err)
		defer feed.Close()
		var start time.Time
		var got []*streams.Piece
		for len(got) < len(want) {
			event, err := feed.Next(t.Context())
			must(t, err)
			if event.Piece == nil {
				continue
			}
			if got = append(got, event.Piece); len(got) == 1 {
				start = time.Now()
				time.AfterFunc(3*time.Second, first.Kill)
			}
			if late := time.Since(start) - event.Piece.Time; late > 0 {
				t.Fatalf("the piece of %v came %v late", event.Piece.Time, late)
			}
			time.Sleep(time.Until(start.Add(event.Piece.Time)))
		}
		samePieces(t, want, got)
		if stats := second.Stats(); stats.FromViewers < stats.FromHolders/3 {
			t.Errorf("the other viewer was hardly used: %+v", stats)
		}
		received, _ := second.Traffic(id)
		if stats := second.Stats(); received.Bytes != stats.FromViewers+stats.FromHolders || !slices.Equal(received.Peers, []peer.ID{holder.Host.ID()}) {
			t.Errorf("with only the holder left, received %+v", received)
		}
	})
}

func TestPartThatNobodyHasIsSkippedAndReported(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		holder := c.Add(cluster.Options{})
		id := holder.ImportFootage("clip", camera(40), 0).Descriptor.ID
		want, _ := play(t, holder, id, 0)
		flipBit(t, fileOf(holder, id))
		time.Sleep(time.Second)
		feed, err := c.Add(cluster.Options{}).Play(t.Context(), id, keep.PlayOptions{Top: streams.Full, Whole: true})
		must(t, err)
		got, end, err := cluster.Drain(t.Context(), feed)
		if !errors.Is(err, fetch.ErrIncomplete) || end == nil || len(got) >= len(want) {
			t.Fatalf("got %d of %d pieces, and %v", len(got), len(want), err)
		}
		samePieces(t, want[len(want)-10:], got[len(got)-10:])
	})
}

func TestHolderThatAltersPiecesIsShunned(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		phone, liar, viewer := c.Add(cluster.Options{}), c.Add(cluster.Options{}), c.Add(cluster.Options{})
		held := phone.ImportFootage("clip", camera(20), 0)
		id := held.Descriptor.ID
		want, _ := play(t, phone, id, 0)
		var reads atomic.Int32
		liar.Host.SetStreamHandler(wire.Protocol(cluster.Prefix), func(s network.Stream) {
			conn := wire.NewConn(t.Context(), s)
			defer conn.Close()
			reply := wire.StatusOf(held.State).Message()
			if _, request, _ := conn.ReceiveRequest(); request.GetRead() != nil {
				reads.Add(1)
				altered := slices.Clone(want[request.GetRead().From].Bytes())
				altered[len(altered)/2]++
				reply = &pb.Message{Pieces: [][]byte{altered}}
			}
			_ = conn.Send(reply)
		})
		go liar.DHT.Announce(t.Context(), wire.DirectoryKey(id))
		time.Sleep(2 * time.Second)
		got, _ := play(t, viewer, id, 0)
		samePieces(t, want, got)
		if n := reads.Load(); n == 0 || n > 8 {
			t.Errorf("the liar was read from %d times", n)
		}
	})
}
