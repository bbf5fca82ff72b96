package swarm

import (
	"fmt"

	"github.com/vantage-p2p/vantage/swarm/internal/guard"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// A panic ends as little as it can. Over a message, it drops the sender. In the
// work of one stream, it ends that stream. In what all streams share, it ends
// them all, and the mesh starts afresh.

// errFault is what readers and publishers are told. The log has the stack.
var errFault = fmt.Errorf("the stream was ended by %w; the node's log has the details", guard.ErrPanic)

// step is [Mesh.step] for an event of one stream.
func (s *session) step(event func(now mesh.Time)) {
	s.mesh.step(func(now mesh.Time) { s.contain(func() { event(now) }) })
}

// contain runs some of the stream's work, with Mesh.mu held.
func (s *session) contain(work func()) {
	if err := guard.Do(work); err != nil {
		s.fail(err)
	}
}

// spawn runs some of the stream's work in a goroutine of its own.
func (s *session) spawn(work func()) {
	s.mesh.tasks.Go(func() {
		if err := guard.Do(work); err != nil {
			s.mesh.step(func(mesh.Time) { s.fail(err) })
		}
	})
}

func (s *session) fail(cause error) {
	s.mesh.log.Error("a stream failed", "stream", s.id, "error", cause)
	if s.open() {
		s.failure = errFault
		s.mesh.node.Abort(s.id)
		s.close()
	}
}

// contain runs work that is no one stream's, with Mesh.mu held.
func (m *Mesh) contain(work func(now mesh.Time)) {
	cause := guard.Do(func() { work(m.now()) })
	if cause == nil {
		return
	}
	m.log.Error("the mesh failed, and starts afresh", "error", cause)
	m.node, m.timerAt = newNode(m.config, m.ceiling), mesh.Never
	for _, s := range m.sessions {
		s.failure = errFault
		s.close()
	}
	for _, l := range m.links {
		l.close(false)
	}
}

func (s *session) err() error {
	s.mesh.mu.Lock()
	defer s.mesh.mu.Unlock()
	return s.failure
}
