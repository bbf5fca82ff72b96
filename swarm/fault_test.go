package swarm

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

type emptyDirectory struct{}

func (emptyDirectory) Announce(context.Context, []byte) {}

func (emptyDirectory) Members(context.Context, []byte) <-chan peer.AddrInfo {
	none := make(chan peer.AddrInfo)
	close(none)
	return none
}

// ownStream is a stream that is published and watched on one host.
type ownStream struct {
	*Broadcast
	camera *trial.Camera
	feed   *Feed
}

func publishAndWatch(t *testing.T, m *Mesh, seed uint64) (s ownStream) {
	var err error
	s.camera = trial.NewCamera(trial.Reference, seed)
	if s.Broadcast, err = m.Publish(s.camera.Author.Descriptor()); err == nil {
		s.feed, err = m.Watch(t.Context(), s.session.id, Want{Top: streams.Full})
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// play films a frame, and reads up to its first piece.
func (s ownStream) play(t *testing.T) error {
	s.Send(s.camera.Shoot()...)
	for {
		if e, err := s.feed.Next(t.Context()); err != nil || e.Piece != nil {
			return err
		}
	}
}

func TestAPanicEndsStreamsAndNotTheMesh(t *testing.T) {
	for name, c := range map[string]struct {
		fault   func(*session)
		endsAll bool
	}{
		"in a stream's timer": {fault: func(s *session) {
			time.AfterFunc(time.Millisecond, func() { s.step(func(mesh.Time) { panic("a fault") }) })
		}},
		"in a stream's goroutine": {fault: func(s *session) { s.spawn(func() { panic("a fault") }) }},
		"in a delivery": {fault: func(s *session) {
			s.step(func(now mesh.Time) {
				revised := *s.descriptor
				revised.Revision++
				s.descriptor = nil // so that described is closed twice
				s.mesh.node.Inject(now, s.id, streams.Event{Descriptor: &revised})
			})
		}},
		"in what streams share": {fault: func(s *session) { s.mesh.step(func(mesh.Time) { panic("a fault") }) }, endsAll: true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := New(Config{Host: simlink.New(t, 1).AddHost(simlink.Home(streams.Mbps)), Directory: emptyDirectory{}, Upload: EstimateUpload})
				defer m.Leave(t.Context())
				broken, other := publishAndWatch(t, m, 1), publishAndWatch(t, m, 2)
				c.fault(broken.session)
				time.Sleep(time.Second)
				if err := broken.play(t); !errors.Is(err, errFault) || !errors.Is(broken.Err(), errFault) {
					t.Errorf("its reader is told %v, and its publisher %v", err, broken.Err())
				}
				if err := other.play(t); (err != nil) != c.endsAll {
					t.Errorf("the other stream: %v", err)
				}
				if err := publishAndWatch(t, m, 1).play(t); err != nil {
					t.Errorf("published again: %v", err)
				}
			})
		})
	}
}
