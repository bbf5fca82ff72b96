package mesh_test

import (
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// vice changes what a misbehaving peer sends, and says how long to hold it up.
type vice func(m *mesh.Message) time.Duration

func withhold(m *mesh.Message) time.Duration {
	if _, piece := m.Body.(*streams.Piece); piece {
		m.Body = mesh.Beat{}
	}
	return 0
}

func dawdle(m *mesh.Message) time.Duration {
	if _, piece := m.Body.(*streams.Piece); piece {
		return 700 * ms
	}
	return 0
}

// boast claims every piece, free slots and no lag, and sends nothing.
func boast(m *mesh.Message) time.Duration {
	if honest, ok := m.Body.(*mesh.State); ok {
		st := *honest
		for l := range st.Map.Layers {
			st.Map.Layers[l] = mesh.LayerMap{Next: 1 << 40}
		}
		for i := range st.Profile.Offers {
			st.Profile.Offers[i] = mesh.Offer{Room: mesh.Free, Top: streams.MaxLayers - 1}
		}
		st.Answers = slices.Clone(st.Answers)
		for i := range st.Answers {
			st.Answers[i].Lag, st.Answers[i].Verdict, st.Answers[i].Top = 0, mesh.Granted, streams.MaxLayers-1
		}
		st.Need, m.Body = mesh.Stalled, &st
	}
	return withhold(m)
}

func corrupting(vices map[*sim.Peer]vice) func(from, to *sim.Peer, m *mesh.Message) time.Duration {
	return func(from, _ *sim.Peer, m *mesh.Message) time.Duration {
		if v := vices[from]; v != nil {
			return v(m)
		}
		return 0
	}
}

func TestAParentThatFailsItsChildrenIsReplaced(t *testing.T) {
	for name, v := range map[string]vice{"withholds": withhold, "dawdles": dawdle, "boasts": boast} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, sim.Config{Seed: 1})
			viewers := s.join(20, home)
			s.wait(6 * second)
			cheat := s.busiest()
			children := s.peers(cheat.Status().Children)
			s.Tamper = corrupting(map[*sim.Peer]vice{cheat: v})
			s.wait(4 * second)
			for _, child := range children {
				if slices.Contains(s.peers(child.Status().Parents), cheat) {
					t.Errorf("peer %d still relies on it", child.Index)
				}
			}
			s.expectFlow(6*second, without(viewers, cheat)...)
		})
	}
}

func TestPeersThatReplayOrFloodAreExpelled(t *testing.T) {
	for name, c := range map[string]struct {
		body func(s *stage, i int) any
		why  mesh.Reason
	}{
		"the same piece again": {func(s *stage, _ int) any { return s.filmed[len(s.filmed)-20] }, mesh.Replaying},
		"pieces of long ago":   {func(s *stage, i int) any { return s.filmed[i%50] }, mesh.Replaying},
		"pulls":                {func(*stage, int) any { return mesh.Pull{Pieces: []mesh.PieceID{{}}} }, mesh.Flooding},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, sim.Config{Seed: 2})
			viewers := s.join(8, home)
			s.wait(12 * second)
			cheat := s.busiest()
			victim := s.Peer(cheat.Status().Children[0].Peer)
			cheat.Seat.Uplink, victim.Seat.Uplink = 1000*streams.Mbps, 1000*streams.Mbps
			for i := range 700 {
				cheat.Send(victim, mesh.Message{Stream: mesh.KeyOf(s.Stream()), Sent: mesh.StampOf(mesh.Epoch + s.Now()), Body: c.body(s, i)})
			}
			s.wait(second)
			s.expectFlow(4*second, without(viewers, cheat)...)
			if !s.noticed(victim, mesh.Expelled, c.why) || slices.Contains(s.peers(victim.Status().Parents), cheat) {
				t.Error("the cheat was not expelled")
			}
		})
	}
}

func TestTheOthersPlayOnWhenAFifthMisbehave(t *testing.T) {
	vices := map[*sim.Peer]vice{}
	s := newStage(t, sim.Config{Seed: 3, Tamper: corrupting(vices)})
	var honest []*sim.Peer
	for i := range 10 {
		honest = append(honest, s.join(4, home)...)
		cheat := s.join(1, home)[0]
		switch i % 5 {
		case 3:
			cheat.Stuck = true
		case 4:
			s.pester(cheat)
		default:
			vices[cheat] = []vice{withhold, dawdle, boast}[i%5]
		}
	}
	s.wait(2 * second)
	from := len(s.filmed)
	s.wait(30 * second)
	filmed := s.filmed[from:]
	s.wait(trial.Deadline)

	late := map[[2]int]bool{}
	for _, v := range honest {
		for _, p := range filmed {
			if at, ok := s.pieces[v][mesh.PieceID{Layer: p.Layer, Seq: p.Seq}]; !ok || at > p.Time+trial.Deadline {
				late[[2]int{v.Index, film.FrameAt(p.Time)}] = true
			}
		}
	}
	if continuity := 1 - float64(len(late))/float64(len(honest)*film.FrameAt(30*second)); continuity < 0.99 {
		t.Errorf("continuity %.4f", continuity)
	}
}

func TestAChildThatKeepsAskingForTheWholeWindowSlowsNobody(t *testing.T) {
	s := newStage(t, sim.Config{Seed: 4, Publisher: home.Uplink})
	viewers := s.join(2, rider)
	s.wait(6 * second)
	greedy, round := viewers[0], uint32(0)
	s.Tamper = corrupting(map[*sim.Peer]vice{greedy: func(m *mesh.Message) time.Duration {
		if honest, ok := m.Body.(*mesh.State); ok {
			st := mesh.State{Revision: honest.Revision, Delay: mesh.MaxDelay, Map: mesh.BufferMap{Started: true}}
			for l := range st.Map.Layers {
				st.Map.Layers[l].Next = 1
			}
			for feed := range streams.Substreams {
				round++
				st.Wants = append(st.Wants, mesh.Want{ID: round, Feed: feed, Top: streams.Full, Urgency: mesh.Urgent})
			}
			m.Body = &st
		}
		return 0
	}})
	s.expectFlow(10*second, viewers[1])
}

// pester has a peer pull recent pieces from its parents, just under the rate
// that would get it expelled.
func (s *stage) pester(p *sim.Peer) {
	var pull mesh.Pull
	for _, piece := range s.filmed[max(0, len(s.filmed)-30):] {
		pull.Pieces = append(pull.Pieces, mesh.PieceID{Layer: piece.Layer, Seq: piece.Seq})
	}
	for _, parent := range s.peers(p.Status().Parents) {
		p.Send(parent, mesh.Message{Stream: mesh.KeyOf(s.Stream()), Sent: mesh.StampOf(mesh.Epoch + s.Now()), Body: pull})
	}
	s.At(s.Now()+50*ms, func() { s.pester(p) })
}
