package swarm

import (
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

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
