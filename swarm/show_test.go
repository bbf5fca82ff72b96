package swarm_test

import (
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// show is a broadcast on real hosts that a test films by hand.
type show struct {
	*hosts.World
	id        streams.ID
	camera    *trial.Camera
	broadcast *swarm.Broadcast
	filmed    []*streams.Piece
}

func newShow(t *testing.T, upload streams.Bitrate) *show {
	s := &show{World: hosts.New(t, 1), camera: trial.NewCamera(small, 1)}
	s.id = s.camera.Author.Descriptor().ID
	s.Root.Mesh.SetUpload(upload)
	var err error
	if s.broadcast, err = s.Root.Mesh.Publish(s.camera.Author.Descriptor()); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *show) node(upload streams.Bitrate) *hosts.Node {
	return s.Start(s.AddHost(simlink.Home(6*streams.Mbps)), upload)
}

func (s *show) send(pieces []*streams.Piece) {
	s.filmed = append(s.filmed, pieces...)
	s.broadcast.Send(pieces...)
}

func (s *show) film(d time.Duration) {
	for range d / small.FrameTime {
		s.send(s.camera.Shoot())
		time.Sleep(small.FrameTime)
	}
}

type reader struct {
	*swarm.Feed
	top streams.Layer
}

// watch opens a feed, and gives it time to find parents.
func (s *show) watch(n *hosts.Node, top streams.Layer) *reader {
	feed, err := n.Mesh.Watch(s.T.Context(), s.id, swarm.Want{Top: top})
	if err != nil {
		s.T.Fatal(err)
	}
	time.Sleep(2 * time.Second)
	return &reader{feed, top}
}

// end ends the stream, and checks that each reader has all of it, in its layers.
func (s *show) end(readers ...*reader) {
	s.broadcast.End(s.T.Context(), s.camera.Author.Finish())
	for i, r := range readers {
		var got, want []string
		for _, p := range s.filmed {
			if p.Layer <= r.top {
				want = append(want, string(p.Bytes()))
			}
		}
		ended := false
		for {
			e, err := r.Next(s.T.Context())
			if errors.Is(err, io.EOF) {
				break
			}
			if ended = ended || e.End != nil; e.Piece != nil {
				got = append(got, string(e.Piece.Bytes()))
			}
		}
		slices.Sort(got)
		slices.Sort(want)
		if !ended || !slices.Equal(got, want) {
			s.T.Errorf("reader %d got %d pieces, not the %d that were filmed; ended: %v", i, len(got), len(want), ended)
		}
	}
}
