package mesh_test

import (
	"fmt"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// server is a node that members call as their helper.
type server struct {
	*mesh.Node
	now mesh.Time
}

func newServer(helps int) *server {
	return &server{mesh.NewNode(mesh.Config{Self: "server", Upload: -1, Helps: helps}), mesh.Epoch}
}

// call reports whether the server then helps with the stream.
func (s *server) call(from mesh.PeerID, stream byte) bool {
	id := streams.ID{stream}
	s.Receive(s.now, from, mesh.Message{Stream: mesh.KeyOf(id), Sent: mesh.StampOf(s.now), Body: &mesh.State{Calls: id}}, 100)
	st, _ := s.Status(id)
	return st.Helper
}

func TestAHelperJoinsALimitedNumberOfSwarms(t *testing.T) {
	for _, limit := range []int{0, 6} {
		s := newServer(limit)
		for i := range 10 {
			if helps := s.call(mesh.PeerID(fmt.Sprint("viewer", i)), byte(i+1)); helps != (i < limit) {
				t.Errorf("with a limit of %d, it helps with stream %d: %v", limit, i+1, helps)
			}
		}
	}
}

func TestOnePeerCannotTakeAllOfAHelper(t *testing.T) {
	s, joined := newServer(16), 0
	for i := range 20 {
		if s.call("greedy", byte(i+1)) {
			joined++
		}
	}
	if joined != 4 || !s.call("other", 99) {
		t.Errorf("one peer had it join %d swarms, or left no room for another", joined)
	}
}

func TestAHelperLeavesWhenNobodyCalls(t *testing.T) {
	s := newServer(1)
	for range 10 {
		s.now += second
		if s.Tick(s.now); !s.call("viewer", 1) {
			t.Fatal("it left while it was called")
		}
	}
	for range 6 {
		s.now += second
		s.Tick(s.now)
	}
	if !s.call("viewer", 2) {
		t.Error("the first stream still has its place")
	}
}
