package node_test

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/reservations"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

const harbour = "53.544,9.966"

var must = cluster.Must

func withTwoNodes(t *testing.T, story func(t *testing.T, c *cluster.Cluster, camera, viewer *cluster.Node)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		c := cluster.New(t, 1)
		story(t, c, c.Add(cluster.Options{}), c.Add(cluster.Options{}))
	})
}

func film(length time.Duration) *footage.Live {
	profile := footage.HandHeld()
	profile.Rate = 100 * streams.Kbps
	return &footage.Live{Shots: profile.Shots(length, 1), Start: time.Now()}
}

func publish(t *testing.T, n *cluster.Node, r capture.Request, frames ingest.Source) *capture.Publication {
	r.Source, r.Frames, r.At = "film", frames, harbour
	p, err := n.Capture.Publish(t.Context(), r)
	must(t, err)
	return p
}

// screen is an output that keeps what it is given.
type screen struct{ entries, frames []streams.Frame }

func (s *screen) Configure(entries []streams.Frame) error { s.entries = entries; return nil }
func (s *screen) WriteFrame(f streams.Frame) error        { s.frames = append(s.frames, f); return nil }
func (*screen) Close() error                              { return nil }

func watch(t *testing.T, n *cluster.Node, r viewing.Request) (seen screen, err error) {
	v, err := n.Viewing.Watch(t.Context(), r)
	if err == nil {
		err = v.Play(t.Context(), &seen)
	}
	return seen, err
}

func TestPlayersShareAStreamAndHearThatItEnded(t *testing.T) {
	withTwoNodes(t, func(t *testing.T, _ *cluster.Cluster, camera, viewer *cluster.Node) {
		p := publish(t, camera, capture.Request{Name: "porch"}, film(8*time.Second))
		time.Sleep(time.Second)
		ended := make(chan error)
		for _, name := range []string{p.ID, p.Link} {
			go func() {
				_, err := watch(t, viewer, viewing.Request{Stream: name})
				ended <- err
			}()
		}
		time.Sleep(4 * time.Second)
		if now := status.Of(viewer.Node).Streams; len(now) != 1 || now[0].Players != 2 || len(now[0].Parents) != 1 {
			t.Errorf("the viewer has %+v", now)
		}
		must(t, errors.Join(<-ended, <-ended))
		if info, err := viewer.Lookup.Describe(t.Context(), p.ID); err != nil || info.Live || info.End == nil {
			t.Errorf("it is described as %+v, %v", info, err)
		}
	})
}

func TestABlockStopsPlayersAndOutlastsARestart(t *testing.T) {
	withTwoNodes(t, func(t *testing.T, c *cluster.Cluster, camera, viewer *cluster.Node) {
		p := publish(t, camera, capture.Request{}, film(time.Minute))
		time.AfterFunc(3*time.Second, func() { must(t, viewer.SetBlocked(camera.Host.ID(), true)) })
		if _, err := watch(t, viewer, viewing.Request{Stream: p.ID}); !errors.Is(err, errkind.NotFound) || !strings.Contains(err.Error(), "blocked") {
			t.Errorf("the player ended with %v", err)
		}
		if viewer.Kill(); !c.Restart(viewer).Blocks.Has(camera.Host.ID()) {
			t.Error("the block is forgotten")
		}
	})
}

func TestAReservationCatchesAStreamAfterARestart(t *testing.T) {
	withTwoNodes(t, func(t *testing.T, c *cluster.Cluster, camera, viewer *cluster.Node) {
		order := reservations.Order{Circle: reservations.Circle{Near: harbour, For: "2m"}, Pin: true}
		first, err := viewer.Reservations.Reserve(order)
		must(t, err)
		first.Close()
		viewer.Kill()
		viewer = c.Restart(viewer)
		time.Sleep(5 * time.Second)
		must(t, publish(t, camera, capture.Request{Title: "Ferry"}, film(6*time.Second)).Wait())

		again, err := viewer.Reservations.Reserve(order)
		must(t, err)
		defer again.Close()
		if found, err := again.Next(t.Context()); err != nil || found.Title != "Ferry" || again.ID() != first.ID() {
			t.Errorf("it caught %+v, %v", found, err)
		}
		if held := viewer.Recordings.List(); len(held) != 1 || held[0].Reason != "pinned" {
			t.Errorf("the viewer holds %+v", held)
		}
		if _, err := again.Next(t.Context()); !errors.Is(err, io.EOF) {
			t.Errorf("its time ran out with %v", err)
		}
	})
}

// faulty is a source that panics after a while.
type faulty struct{ *footage.Live }

func (f faulty) Next(ctx context.Context) (streams.Frame, error) {
	if time.Since(f.Start) > 2*time.Second {
		panic("a fault in the source")
	}
	return f.Live.Next(ctx)
}

func TestAPanicEndsOnlyItsOwnStream(t *testing.T) {
	withTwoNodes(t, func(t *testing.T, _ *cluster.Cluster, camera, viewer *cluster.Node) {
		bad := publish(t, camera, capture.Request{Name: "bad"}, faulty{film(time.Minute)})
		good := publish(t, camera, capture.Request{Name: "good"}, film(8*time.Second))
		if err := bad.Wait(); err == nil || !strings.Contains(err.Error(), "a fault in the source") {
			t.Errorf("the stream ended with %v", err)
		}
		if seen, err := watch(t, viewer, viewing.Request{Stream: good.ID}); err != nil || len(seen.frames) < 100 {
			t.Errorf("the other gave %d frames, and %v", len(seen.frames), err)
		}
	})
}
