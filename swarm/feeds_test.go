package swarm_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

func TestReadersShareOneSwarmAndEachGetTheirQuality(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShow(t, 10*streams.Mbps)
		n := s.node(0)
		readers := []*reader{s.watch(n, streams.Full), s.watch(n, streams.Keyframes), s.watch(s.Root, streams.Reduced)}
		s.film(3 * time.Second)
		status := n.Mesh.Status()
		if len(status) != 1 || status[0].ReceivedBytes > int64(small.Rate.BytesIn(3500*time.Millisecond)) {
			t.Errorf("the stream did not come just once: %+v", status)
		}
		s.end(readers...)
	})
}

func TestANodeLeavesTheSwarmSoonAfterItsLastReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShow(t, 10*streams.Mbps)
		n := s.node(0)
		first, second := s.watch(n, streams.Full), s.watch(n, streams.Full)
		_ = first.Close()
		s.film(4 * time.Second)
		if s.Root.Children() != streams.Substreams {
			t.Fatal("it left while it had a reader")
		}
		_ = second.Close()
		s.film(3 * time.Second)
		if status := n.Mesh.Status(); len(status) > 0 || s.Root.Children() > 0 {
			t.Errorf("it is still there: %+v", status)
		}
	})
}

func TestAnUnknownStreamIsNotFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		_, err := newShow(t, streams.Mbps).node(0).Mesh.Watch(t.Context(), streams.ID{1}, swarm.Want{})
		if !errors.Is(err, swarm.ErrNotFound) || time.Since(began) > 5*time.Second {
			t.Errorf("after %v: %v", time.Since(began), err)
		}
	})
}

func TestAReaderThatFallsFarBehindIsSkippedAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShow(t, streams.Mbps)
		heavy := trial.NewCamera(trial.Film{Rate: 80 * streams.Mbps, FrameTime: time.Second / 2, KeyframeSize: 5 << 20, KeyframeEvery: 2}, 2)
		b, err := s.Root.Mesh.Publish(heavy.Author.Descriptor())
		if err != nil {
			t.Fatal(err)
		}
		feed, err := s.Root.Mesh.Watch(t.Context(), heavy.Author.Descriptor().ID, swarm.Want{Top: streams.Full})
		if err != nil {
			t.Fatal(err)
		}
		for range 12 {
			b.Send(heavy.Shoot()...)
		}
		for {
			e, err := feed.Next(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			if p := e.Piece; p != nil {
				if !p.Entry || p.Index != 0 || p.Time < 4*time.Second {
					t.Errorf("it goes on at piece %d of the frame at %v", p.Index, p.Time)
				}
				return
			}
		}
	})
}
