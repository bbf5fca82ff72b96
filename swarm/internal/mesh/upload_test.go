package mesh_test

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

func TestUploadIsACeilingOverAllStreams(t *testing.T) {
	const upload = 900 * streams.Kbps
	s := newStage(t, sim.Config{Seed: 1, Publisher: upload})
	s.Root.Seat.Uplink = 100 * streams.Mbps
	s.join(3, rider)

	other := trial.NewCamera(film, 99)
	id := other.Author.Descriptor().ID
	s.Root.Deliver = nil
	s.Root.Step(func(now mesh.Time) { s.Root.Node.Publish(now, other.Author.Descriptor()) })
	viewer := s.Add(rider, nil).(*sim.Peer)
	viewer.Step(func(now mesh.Time) {
		viewer.Node.Watch(now, id, mesh.Preferences{Top: streams.Full, Delay: second})
		viewer.Node.Meet(now, id, s.Root.ID, mesh.Direct)
	})
	for range 12 {
		before := s.Root.Sent
		for range second / film.FrameTime {
			s.Root.Step(func(now mesh.Time) {
				for _, p := range other.Shoot() {
					s.Root.Node.Inject(now, id, streams.Event{Piece: p})
				}
			})
			s.wait(film.FrameTime)
		}
		if rate := streams.RateOf(int(s.Root.Sent-before), second); rate > upload*105/100 && s.Now() > 2*second {
			t.Fatalf("at %v the node sent %v", s.Now(), rate)
		}
	}
	if st, _ := viewer.Node.Status(id); st.ReceivedBytes == 0 || s.Root.Status().SentBytes == 0 {
		t.Error("one of the streams got nothing")
	}
}

func TestAnUploadOfZeroNeverRelays(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 2, Tamper: loseEvery(50)})
	riders := s.join(2, rider)
	s.join(8, home)
	s.wait(10 * second)
	for _, p := range riders {
		if st := p.Status(); st.SentBytes > 0 || st.ReceivedBytes == 0 {
			t.Errorf("peer %d sent %d bytes and received %d", p.Index, st.SentBytes, st.ReceivedBytes)
		}
	}
}

func TestQualityFallsBeforeAnyoneStalls(t *testing.T) {
	sc := scenario(24)
	sc.Seat = all(trial.Seat{Uplink: 500 * streams.Kbps, Upload: 500 * streams.Kbps, Top: streams.Full})
	sc.Joining, sc.Settle, sc.Measure = 12*second, 10*second, 10*second
	w := sim.New(sim.Config{Seed: 3, Publisher: 2 * streams.Mbps})
	r := trial.Run(w, sc, 3)
	lowered := 0
	for _, p := range w.Peers {
		if p.Status().Top < streams.Full {
			lowered++
		}
	}
	if onTime := r.Keyframes.Within(2 * trial.Deadline); onTime < 1 || lowered < sc.Viewers/2 {
		t.Errorf("%d viewers lowered their quality, and %.3f of the keyframes came", lowered, onTime)
	}
}

func TestQualityReturnsWithTheUpload(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 4, Publisher: 900 * streams.Kbps})
	viewers := s.join(2, rider)
	s.wait(8 * second)
	if top := min(viewers[0].Status().Top, viewers[1].Status().Top); top >= streams.Full {
		t.Fatal("two full streams do not fit, but both viewers take them")
	}
	s.Root.Seat.Uplink = trial.PublisherUplink
	s.Root.Step(func(mesh.Time) { s.Root.Node.SetUpload(trial.PublisherUplink) })
	s.wait(30 * second)
	s.expectFlow(2*second, viewers...)
}

func TestViewersGetNoByteAboveTheirQuality(t *testing.T) {
	tops := []streams.Layer{streams.Keyframes, streams.Reduced, streams.Full}
	sc := scenario(30)
	sc.Seat = func(fraction float64) trial.Seat {
		seat := home
		seat.Top = tops[int(fraction*3)]
		return seat
	}
	w := sim.New(sim.Config{Seed: 5, Tamper: func(_, to *sim.Peer, m *mesh.Message) time.Duration {
		if p, ok := m.Body.(*streams.Piece); ok && p.Layer > to.Seat.Top {
			t.Fatalf("peer %d takes %v and was sent %v", to.Index, to.Seat.Top, p.Layer)
		}
		return 0
	}})
	r := trial.Run(w, sc, 5)
	for _, top := range tops {
		if group := &r.Groups[top]; group.Within(trial.Deadline) < 1 {
			t.Errorf("group %v: continuity %.4f of %d frames", top, group.Within(trial.Deadline), group.Count())
		}
	}
}

func TestARelayThatDropsALayerHandsOverThoseWhoNeedIt(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 6})
	viewers := s.join(20, home)
	s.wait(6 * second)
	relay := s.busiest()
	relay.Seat.Top = streams.Keyframes
	relay.Watch()
	s.expectFlow(4*second, viewers...)
}

func TestASlowChildSlowsNobodyElse(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 7})
	viewers := s.join(2, rider)
	s.wait(2 * second)
	viewers[0].Stuck = true
	s.expectFlow(10*second, viewers[1])
	if st := s.Root.Status(); len(st.Children) != 2 || len(s.pieces[viewers[0]]) > len(s.pieces[viewers[1]])/2 {
		t.Error("the slow child was not there, or not slow")
	}
}
