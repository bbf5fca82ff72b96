package mesh_test

import (
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
)

func (s *stage) parityParent(v *sim.Peer) *mesh.Neighbour {
	for _, parent := range v.Status().Parents {
		if slices.Contains(parent.Feeds, mesh.ParityFeed) {
			return &parent
		}
	}
	return nil
}

// withParity adds a viewer that takes parity to a swarm that does not.
func withParity(t *testing.T, seed uint64) (*stage, *sim.Peer) {
	s := newStage(t, sim.Config{Seed: seed})
	s.join(16, home)
	s.wait(4 * second)
	s.Preferences.Parity, s.Without = mesh.ParityOn, mesh.Pulls|mesh.Fallback|mesh.Failover
	v := s.join(1, rider)[0]
	s.wait(6 * second)
	if parent := s.parityParent(v); parent == nil || len(parent.Feeds) != 1 {
		t.Fatalf("its parity comes from %+v, not from a parent that serves nothing else", parent)
	}
	return s, v
}

func TestParityMakesGoodASubstreamThatStops(t *testing.T) {
	s, v := withParity(t, 1)
	s.Tamper = func(_, to *sim.Peer, m *mesh.Message) time.Duration {
		if p, ok := m.Body.(*streams.Piece); ok && to == v && streams.Substream(p.Layer, p.Seq) == 1 {
			m.Body = nil
		}
		return 0
	}
	// A group of keyframe pieces is always whole, and the others close within a second.
	s.expectFlow(4*second, v)
	if v.Status().Recovered.Parity == 0 {
		t.Error("nothing was counted as recovered by parity")
	}
}

func TestFalseParityIsTracedAndNeverPlayed(t *testing.T) {
	s, v := withParity(t, 2)
	forger := s.Peer(s.parityParent(v).Peer)
	lose := loseEvery(7)
	s.Tamper = func(from, to *sim.Peer, m *mesh.Message) time.Duration {
		if p, ok := m.Body.(*mesh.Parity); ok && from == forger {
			forged := mesh.Parity{First: p.First, Data: slices.Clone(p.Data)}
			forged.Data[len(forged.Data)/4] ^= 1
			m.Body = &forged
		}
		if to == v {
			lose(from, to, m)
		}
		return 0
	}
	deliver := v.Deliver
	descriptor := v.Node.Replay(s.Stream())[0].Descriptor
	v.Deliver = func(e streams.Event) {
		if deliver(e); e.Piece != nil {
			if _, err := descriptor.OpenPiece(e.Piece.Bytes()); err != nil {
				t.Fatal(err)
			}
		}
	}
	s.wait(4 * second)
	expelled := slices.DeleteFunc(s.notices[v], func(n mesh.Notice) bool { return n.Kind != mesh.Expelled })
	if len(expelled) != 1 || expelled[0].Peer != forger.ID {
		t.Errorf("expelled %v; the forger is %v", expelled, forger.ID)
	}
}

func TestParityFollowsTheDelay(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 3})
	s.join(16, home)
	v := s.join(1, rider)[0]
	for _, step := range []struct {
		delay time.Duration
		mode  mesh.ParityMode
		on    bool
	}{{second, mesh.ParityAuto, false}, {200 * ms, mesh.ParityAuto, true}, {200 * ms, mesh.ParityOff, false}, {200 * ms, mesh.ParityAuto, true}, {second, mesh.ParityAuto, false}} {
		s.Preferences = mesh.Preferences{Delay: step.delay, Parity: step.mode}
		v.Watch()
		s.wait(5 * second)
		if on := s.parityParent(v) != nil; on != step.on {
			t.Errorf("%+v: parity is on: %v", step, on)
		}
	}
}
