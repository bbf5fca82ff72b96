package mesh_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
)

// Whatever peers and links have done, once they stop, every substream is a
// tree from the root, and everyone left gets every piece once.
func TestAnySwarmHealsIntoTrees(t *testing.T) {
	history := rapid.SliceOfN(rapid.SampledFrom([]string{"join", "join", "rider", "kill", "leave", "lose", "reorder", "wait"}), 5, 25)
	for seed := range 12 {
		s := newStage(t, sim.Config{Seed: uint64(seed)})
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		viewers := s.join(4, home)
		for _, step := range history.Example(seed) {
			viewers = s.happen(step, viewers, random)
			s.wait(time.Duration(random.Int64N(int64(second))))
		}
		s.Tamper = nil
		s.wait(12 * second)
		s.expectFlow(2*second, viewers...)
		for _, v := range viewers {
			for substream := range streams.Substreams {
				s.expectPathToRoot(v, substream)
			}
			if slices.ContainsFunc(s.notices[v], func(n mesh.Notice) bool { return n.Kind == mesh.Expelled }) {
				t.Errorf("seed %d: peer %d expelled an honest peer", seed, v.Index)
			}
		}
	}
}

func (s *stage) happen(step string, viewers []*sim.Peer, random *rand.Rand) []*sim.Peer {
	someone := viewers[random.IntN(len(viewers))]
	switch {
	case step == "join":
		return append(viewers, s.join(2, home)...)
	case step == "rider":
		return append(viewers, s.join(1, rider)...)
	case step == "kill" && len(viewers) > 1:
		someone.Kill()
		return without(viewers, someone)
	case step == "leave" && len(viewers) > 1:
		someone.Leave()
		return without(viewers, someone)
	case step == "lose":
		s.Tamper = func(_, _ *sim.Peer, m *mesh.Message) time.Duration {
			if random.IntN(5) == 0 {
				m.Body = nil
			}
			return 0
		}
	case step == "reorder":
		s.Tamper = func(_, _ *sim.Peer, _ *mesh.Message) time.Duration {
			return time.Duration(random.Int64N(int64(200 * ms)))
		}
	}
	return viewers
}

func (s *stage) expectPathToRoot(v *sim.Peer, substream int) {
	s.t.Helper()
	for at, hops := v, 0; at != s.Root; hops++ {
		parents := at.Status().Parents
		i := slices.IndexFunc(parents, func(n mesh.Neighbour) bool { return slices.Contains(n.Feeds, substream) })
		if i < 0 || hops > len(s.Peers) {
			s.t.Fatalf("seed %d: peer %d has no path to the root on substream %d", s.Seed, v.Index, substream)
		}
		at = s.Peer(parents[i].Peer)
	}
}
