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

const (
	second = time.Second
	ms     = time.Millisecond
)

// film is the reference stream at a quarter of its rate, and home an uplink to
// match. The swarm has the same shape, for a quarter of the pieces.
var (
	film = trial.Film{Rate: 500 * streams.Kbps, FrameTime: second / 15, KeyframeSize: 12_500, KeyframeEvery: 30}
	home = trial.Seat{Uplink: 1800 * streams.Kbps, Upload: 1800 * streams.Kbps, Top: streams.Full}
	// rider gives nothing.
	rider = trial.Seat{Uplink: home.Uplink, Top: streams.Full}
)

func all(seat trial.Seat) func(float64) trial.Seat { return func(float64) trial.Seat { return seat } }

func scenario(viewers int) trial.Scenario {
	return trial.Scenario{Film: film, Viewers: viewers, Seat: all(home), Joining: 4 * second, Settle: 6 * second, Measure: 6 * second}
}

// stage is a simulated swarm that a story is told on.
type stage struct {
	*sim.World
	t       *testing.T
	notices map[*sim.Peer][]mesh.Notice
	// pieces holds what each viewer was delivered, and spans where it was told to be.
	pieces map[*sim.Peer]map[mesh.PieceID]time.Duration
	spans  map[*sim.Peer][]streams.Span
	filmed []*streams.Piece
}

func newStage(t *testing.T, c sim.Config) *stage {
	s := &stage{
		t: t, notices: map[*sim.Peer][]mesh.Notice{},
		pieces: map[*sim.Peer]map[mesh.PieceID]time.Duration{}, spans: map[*sim.Peer][]streams.Span{},
	}
	c.Notice = func(p *sim.Peer, n mesh.Notice) { s.notices[p] = append(s.notices[p], n) }
	s.World = sim.New(c)
	s.Root.Deliver = func(e streams.Event) {
		if e.Piece != nil {
			s.filmed = append(s.filmed, e.Piece)
		}
	}
	s.Publish(trial.NewCamera(film, c.Seed))
	return s
}

// join adds viewers, a little apart.
func (s *stage) join(count int, seat trial.Seat) (viewers []*sim.Peer) {
	for range count {
		p := s.Add(seat, trial.NewScreen(film, seat.Top)).(*sim.Peer)
		s.pieces[p] = map[mesh.PieceID]time.Duration{}
		p.Deliver = func(e streams.Event) { s.note(p, e) }
		p.Watch()
		s.wait(200 * ms)
		viewers = append(viewers, p)
	}
	return viewers
}

func (s *stage) note(p *sim.Peer, e streams.Event) {
	if e.Span != nil {
		s.spans[p] = append(s.spans[p], *e.Span)
	}
	if e.Piece == nil {
		return
	}
	id := mesh.PieceID{Layer: e.Piece.Layer, Seq: e.Piece.Seq}
	if _, again := s.pieces[p][id]; again || len(s.spans[p]) == 0 {
		s.t.Fatalf("peer %d was delivered %v twice, or before a span", p.Index, id)
	}
	s.pieces[p][id] = s.Now()
}

func (s *stage) wait(d time.Duration) { s.RunUntil(s.Now() + d) }

// expectFlow runs for a while, and checks that the viewers got all of their
// layers that was filmed meanwhile, each piece within the deadline.
func (s *stage) expectFlow(d time.Duration, viewers ...*sim.Peer) {
	s.t.Helper()
	from := len(s.filmed)
	s.wait(d)
	filmed := s.filmed[from:]
	s.wait(trial.Deadline)
	for _, v := range viewers {
		for _, p := range filmed {
			at, ok := s.pieces[v][mesh.PieceID{Layer: p.Layer, Seq: p.Seq}]
			if p.Layer <= v.Seat.Top && (!ok || at > p.Time+trial.Deadline) {
				s.t.Fatalf("peer %d did not get piece %d of layer %d, filmed at %v, in time (got it: %v, at %v)", v.Index, p.Seq, p.Layer, p.Time, ok, at)
			}
		}
	}
}

// noticed reports whether a peer decided something about another for a reason.
func (s *stage) noticed(p *sim.Peer, kind mesh.NoticeKind, why mesh.Reason) bool {
	return slices.ContainsFunc(s.notices[p], func(n mesh.Notice) bool { return n.Kind == kind && n.Reason == why })
}

// busiest is the viewer with the most children.
func (s *stage) busiest() *sim.Peer {
	return slices.MaxFunc(s.Peers[1:], func(a, b *sim.Peer) int { return a.Children() - b.Children() })
}

func (s *stage) peers(neighbours []mesh.Neighbour) (peers []*sim.Peer) {
	for _, n := range neighbours {
		peers = append(peers, s.Peer(n.Peer))
	}
	return peers
}

func without(peers []*sim.Peer, gone ...*sim.Peer) []*sim.Peer {
	return slices.DeleteFunc(slices.Clone(peers), func(p *sim.Peer) bool { return slices.Contains(gone, p) })
}

// copies runs for a while, and gives what peers sent over the stream's bytes.
func (s *stage) copies(d time.Duration, peers ...*sim.Peer) float64 {
	var sent int64
	for _, p := range peers {
		sent -= p.Sent
	}
	s.wait(d)
	for _, p := range peers {
		sent += p.Sent
	}
	return float64(sent) / float64(film.Rate.BytesIn(d))
}
