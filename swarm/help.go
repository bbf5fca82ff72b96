package swarm

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// natHost is a host that knows how it can be reached. Without one, a mesh calls
// no helper, and finds out by trying whom it can connect to.
type natHost interface {
	// Carriers lists the connected servers that offer their upload.
	Carriers() []peer.ID
	// NAT says whether there is one in the way, and whether it defeats hole punching.
	NAT() (behind, symmetric, known bool)
}

// meetHelpers tells the state machine what the host knows of servers and of its NAT.
func (s *session) meetHelpers() {
	m := s.mesh
	h, ok := m.config.Host.(natHost)
	if !ok {
		return
	}
	reach := mesh.ReachPublic
	switch behind, symmetric, known := h.NAT(); {
	case !known:
		reach = mesh.ReachUnknown
	case symmetric:
		reach = mesh.ReachSymmetric
	case behind:
		reach = mesh.ReachCone
	}
	carriers := h.Carriers()
	s.step(func(now mesh.Time) {
		m.node.SetReach(reach)
		for _, p := range carriers {
			m.node.MeetHelper(now, s.id, mesh.PeerID(p))
		}
	})
}

// setHelping starts or ends this host's part as a stream's helper. It is called
// while the state machine is drained, and so leaves the rest to another step.
func (m *Mesh) setHelping(id streams.ID, helping bool) {
	s := m.session(id)
	s.helping = helping
	m.tasks.Go(func() { s.step(s.reviewHelp) })
}

// reviewHelp takes the stream for as long as this host is called for, and its
// publisher is not blocked.
func (s *session) reviewHelp(now mesh.Time) {
	m := s.mesh
	switch {
	case !s.open():
	case m.leaving || s.helping && s.descriptor != nil && s.broadcast == nil && m.checkPublisher(s.descriptor) != nil:
		s.helping = false
		m.node.Leave(now, s.id)
	default:
		s.fit(now, playerAsked)
		s.leaveIfIdle(now)
	}
}
