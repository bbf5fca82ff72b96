package mesh_test

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

func TestBackupsTakeOverFromARelayThatDies(t *testing.T) {
	sc := scenario(30)
	sc.Then = []trial.Phase{{Measure: 6 * second, Mishap: trial.Viewer.Kill}}
	for seed := range uint64(3) {
		// Without pulls, only the change of parent can save the frames.
		r := trial.Run(sim.New(sim.Config{Seed: seed, Without: mesh.Pulls | mesh.Fallback}), sc, seed).Then[0]
		if r.Lost() > 0 || r.Gap > 700*ms {
			t.Errorf("seed %d: %v", seed, r)
		}
	}
}

func TestALeavingRelayServesUntilItsChildrenHaveMoved(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 1, Without: mesh.Pulls | mesh.Fallback})
	viewers := s.join(20, home)
	s.wait(6 * second)
	leaver := s.busiest()
	children := s.peers(leaver.Status().Children)
	leaver.Leave()
	s.expectFlow(second, without(viewers, leaver)...)
	if !leaver.Left {
		t.Error("it has not left")
	}
	for _, child := range children {
		if s.noticed(child, mesh.NewParent, mesh.Gone) || s.noticed(child, mesh.NewParent, mesh.Silent) {
			t.Errorf("peer %d lost its parent before it had another", child.Index)
		}
	}
}

func TestChurnCostsNoFrames(t *testing.T) {
	sc := scenario(40)
	sc.Then = []trial.Phase{{Measure: 2 * trial.ChurnEvery, Churn: 0.1}}
	if r := trial.Run(sim.New(sim.Config{Seed: 2}), sc, 2).Then[0]; r.Continuity() < 0.999 || r.Copies() > 3 {
		t.Error(r)
	}
}

// loseEvery drops every nth piece that viewers send.
func loseEvery(n int) func(from, to *sim.Peer, m *mesh.Message) time.Duration {
	count := 0
	return func(from, _ *sim.Peer, m *mesh.Message) time.Duration {
		if _, piece := m.Body.(*streams.Piece); piece && from.Index > 0 {
			if count++; count%n == 0 {
				m.Body = nil
			}
		}
		return 0
	}
}

func TestLostPiecesArePulled(t *testing.T) {
	for name, c := range map[string]struct {
		without mesh.Mechanism
		count   func(mesh.Recovered) int64
	}{
		"from partners": {mesh.Fallback, func(r mesh.Recovered) int64 { return r.Pull }},
		"from the root": {mesh.Pulls, func(r mesh.Recovered) int64 { return r.Fallback }},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, sim.Config{Seed: 4, Without: c.without})
			viewers := s.join(8, home)
			s.wait(5 * second)
			s.Tamper = loseEvery(101)
			s.expectFlow(8*second, viewers...)
			var recovered int64
			for _, v := range viewers {
				recovered += c.count(v.Status().Recovered)
			}
			if recovered < 5 {
				t.Errorf("only %d pieces were counted as recovered", recovered)
			}
		})
	}
}

func TestACrowdInNeedCannotFlattenTheRoot(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 4, Without: mesh.Pulls | mesh.Failover})
	s.join(30, home)
	s.wait(5 * second)
	s.Tamper = loseEvery(3)
	s.wait(2 * second)
	before := s.Root.Status().SentBytes
	s.wait(10 * second)
	if copies := float64(s.Root.Status().SentBytes-before) / float64(film.Rate.BytesIn(10*second)); copies > 3 {
		t.Errorf("the root sent %.1f copies", copies)
	}
}

func TestAViewerThatWasCutOffRejoinsAtTheLiveEdge(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 5})
	viewers := s.join(10, home)
	s.wait(4 * second)
	cut := viewers[4]
	s.Tamper = func(from, to *sim.Peer, m *mesh.Message) time.Duration {
		if from == cut || to == cut {
			m.Body = nil
		}
		return 0
	}
	s.expectFlow(12*second, without(viewers, cut)...)
	s.Tamper = nil
	s.wait(4 * second)
	s.expectFlow(3*second, viewers...)
	if spans := s.spans[cut]; len(spans) < 2 {
		t.Errorf("its readers were not told of the skip: %v", spans)
	}
}

func TestAViewerThatSleptForMinutesPlaysOn(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 5})
	viewers := s.join(4, home)
	s.wait(4 * second)
	viewers[2].Sleep(2 * time.Minute)
	s.wait(2*time.Minute + 8*second)
	s.expectFlow(3*second, viewers...)
}

func TestAViewerCanStandInForARootThatDied(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 6})
	viewers := s.join(12, home)
	s.wait(6 * second)
	keeper := viewers[0]
	descriptor := keeper.Node.Replay(s.Stream())[0].Descriptor
	s.Root.Kill()
	s.wait(second)

	keeper.Deliver, s.Root = s.Root.Deliver, keeper
	keeper.Seat.Uplink = trial.PublisherUplink
	keeper.Step(func(now mesh.Time) {
		keeper.Node.SetUpload(trial.PublisherUplink)
		keeper.Node.Publish(now, descriptor)
	})
	s.wait(1500 * ms)
	s.expectFlow(4*second, viewers[1:]...)
}

func TestViewersGiveUpOnAStreamWhoseRootStaysAway(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 7})
	viewers := s.join(6, home)
	s.wait(3 * second)
	s.Root.Kill()
	for _, step := range []struct {
		after    time.Duration
		finished bool
	}{{25 * second, false}, {10 * second, true}} {
		s.wait(step.after)
		for _, v := range viewers {
			if v.Finished != step.finished {
				t.Fatalf("at %v, peer %d finished: %v", s.Now(), v.Index, v.Finished)
			}
		}
	}
}
