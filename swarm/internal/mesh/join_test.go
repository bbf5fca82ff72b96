package mesh_test

import (
	"testing"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

func TestALateJoinerStartsAtTheLastKeyframe(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 1})
	s.join(6, home)
	s.RunUntil(6500 * ms)
	late := s.join(1, home)[0]
	s.expectFlow(2*second, late)

	for _, p := range s.filmed {
		_, got := s.pieces[late][mesh.PieceID{Layer: p.Layer, Seq: p.Seq}]
		if frame := film.FrameAt(p.Time); p.Time < 8*second && got != (frame >= 3*film.KeyframeEvery) {
			t.Fatalf("frame %d delivered: %v; the last keyframe was frame %d", frame, got, 3*film.KeyframeEvery)
		}
	}
}

func TestViewersWhoWaitedGetAllOfAStreamAndItsEnd(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 2})
	viewers := s.join(5, home)
	s.wait(5 * second)
	s.End()
	s.wait(2 * second)
	for _, v := range viewers {
		if got := len(s.pieces[v]); got != len(s.filmed) || !v.Finished {
			t.Errorf("peer %d got %d of %d pieces; finished: %v", v.Index, got, len(s.filmed), v.Finished)
		}
	}
	if !s.Root.Left {
		t.Error("the publisher is still waiting for its children")
	}
}

func TestThePublishersCostDoesNotGrowWithTheAudience(t *testing.T) {
	for _, viewers := range []int{4, 40} {
		r := trial.Run(sim.New(sim.Config{Seed: 3}), scenario(viewers), 3)
		if r.Copies() > 2.5 || r.Lost() > 0 || r.Delay.Quantile(0.5) > 250*ms {
			t.Errorf("%d viewers: %v", viewers, r)
		}
	}
}

func TestACrowdThatJoinsAtOnceSettles(t *testing.T) {
	sc := scenario(60)
	sc.Joining, sc.Settle = second, 8*second
	if r := trial.Run(sim.New(sim.Config{Seed: 4}), sc, 4); r.Start.Quantile(0.95) > 4*second || r.Lost() > 0 {
		t.Error(r)
	}
}

func TestStrongPeersTakeTheSlotsNearTheSource(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 5})
	riders := s.join(3, rider)
	s.wait(2 * second)
	if copies := s.copies(4*second, s.Root); copies < 3 {
		t.Fatalf("the publisher sent %.1f copies to three viewers who give nothing", copies)
	}
	relays := s.join(24, home)
	s.expectFlow(15*second, riders...)
	s.expectFlow(second, relays...)
	if copies := s.copies(4*second, s.Root); copies > 2.5 {
		t.Errorf("the publisher still sends %.1f copies, though its viewers could carry the load", copies)
	}
	for _, child := range s.peers(s.Root.Status().Children) {
		if child.Seat.Upload == 0 {
			t.Errorf("peer %d gives nothing, and holds a slot at the publisher", child.Index)
		}
	}
}

func TestAStreamEntersAHomeOnce(t *testing.T) {
	const outsiders = 8
	inHome := func(p *sim.Peer) bool { return p.Index > outsiders }
	s := newStage(t, sim.Config{Seed: 6, Route: func(a, b *sim.Peer) (mesh.Route, bool) {
		if inHome(a) && inHome(b) {
			return mesh.LAN, true
		}
		return mesh.Direct, true
	}})
	s.join(outsiders, home)
	family := s.join(3, home)
	for _, a := range family {
		for _, b := range family {
			a.Step(func(now mesh.Time) { a.Node.Meet(now, s.Stream(), b.ID, mesh.LAN) })
		}
	}
	s.wait(2 * second)
	s.expectFlow(10*second, family...)
	entering := 0
	for _, v := range family {
		for _, parent := range v.Status().Parents {
			if parent.Route != mesh.LAN {
				entering += len(parent.Feeds)
			}
		}
	}
	if entering != streams.Substreams {
		t.Errorf("%d substreams enter the home", entering)
	}
}

func TestGuestsWhoCanReachOnlyTheRootStartSoon(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 8, Route: func(a, b *sim.Peer) (mesh.Route, bool) { return mesh.Direct, a.Index*b.Index == 0 }})
	s.join(12, home)
	s.wait(4 * second)
	guest := s.join(1, home)[0]
	s.wait(2500 * ms)
	s.expectFlow(2*second, guest)
}

func TestPairsThatCannotConnectUseOtherParentsBeforeARelay(t *testing.T) {
	hard := func(p *sim.Peer) bool { return p.Index > 0 && p.Index%3 == 0 }
	s := newStage(t, sim.Config{Seed: 7, Route: func(a, b *sim.Peer) (mesh.Route, bool) {
		if hard(a) && hard(b) {
			return mesh.Relayed, (a.Index+b.Index)%2 == 0
		}
		return mesh.Direct, true
	}})
	viewers := s.join(15, home)
	s.wait(12 * second)
	s.expectFlow(4*second, viewers...)
	for _, v := range viewers {
		for _, parent := range v.Status().Parents {
			if parent.Route == mesh.Relayed {
				t.Errorf("peer %d takes %v through a relay", v.Index, parent.Feeds)
			}
		}
	}
}
