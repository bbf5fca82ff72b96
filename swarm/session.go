package swarm

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// linger keeps a node in a swarm after its last reader, for a player that
// reconnects or a page that reloads.
const linger = 2 * time.Second

// session is a host's part in one swarm, which its feeds share. Its fields are
// guarded by Mesh.mu.
type session struct {
	mesh   *Mesh
	id     streams.ID
	ctx    context.Context
	cancel context.CancelFunc

	// described is closed when descriptor is set, and left when all is over.
	descriptor      *streams.Descriptor
	described, left chan struct{}

	broadcast *Broadcast
	// helping is set while members call this host as their helper.
	helping  bool
	feeds    []*Feed
	priority int
	idle     *time.Timer
	quality
	// laneRepairs counts the pieces that the lane had to repair.
	laneRepairs int64

	// audible is set once a lookup has named a member.
	heardOf bool
	// finished is set once the feeds have been given all that will come.
	finished bool
	// failure is set if a panic has ended the session.
	failure error
}

func (m *Mesh) session(id streams.ID) *session {
	s := m.sessions[mesh.KeyOf(id)]
	if s == nil {
		s = &session{mesh: m, id: id, described: make(chan struct{}), left: make(chan struct{})}
		s.ctx, s.cancel = context.WithCancel(m.ctx)
		m.sessions[mesh.KeyOf(id)] = s
		m.sessionBegan.Notify()
	}
	return s
}

func (s *session) open() bool { return s.mesh.sessions[mesh.KeyOf(s.id)] == s }

// feedsChanged asks the swarm for what the most demanding feed needs, or starts the
// clock for leaving when there is none.
func (s *session) feedsChanged(now mesh.Time) {
	if s.idle != nil {
		s.idle.Stop()
	}
	if len(s.feeds) == 0 {
		s.idle = time.AfterFunc(linger, func() { s.step(s.leaveIfIdle) })
	}
	s.fit(now, playerAsked)
}

func (s *session) leaveIfIdle(now mesh.Time) {
	if s.open() && len(s.feeds) == 0 && s.broadcast == nil && !s.helping {
		s.mesh.node.Leave(now, s.id)
	}
}

func (s *session) deliver(e streams.Event) {
	if e.Descriptor != nil {
		if s.descriptor == nil {
			close(s.described)
		}
		if s.descriptor = e.Descriptor; s.helping {
			s.mesh.setHelping(s.id, true)
		}
	}
	if e.Span != nil {
		s.noteSpan(e.Span)
	}
	for _, f := range s.feeds {
		f.offer(e)
	}
}

func (s *session) notice(n mesh.Notice) {
	m := s.mesh
	switch n.Kind {
	case mesh.Search:
		s.search()
	case mesh.Announce:
		s.spawn(func() { m.config.Directory.Announce(s.ctx, s.directoryKey()) })
	case mesh.NewParent:
		m.log.Debug("new parent", "stream", s.id, "substream", n.Feed, "peer", peer.ID(n.Peer), "because", n.Reason)
	case mesh.Finished:
		s.finish()
	case mesh.Failed:
		s.fail(n.Err)
	case mesh.Left:
		s.close()
	}
}

func (s *session) finish() {
	s.finished = true
	s.stopAdapting()
	for _, f := range s.feeds {
		f.finish()
	}
}

func (s *session) close() {
	s.finish()
	if s.idle != nil {
		s.idle.Stop()
	}
	s.cancel()
	delete(s.mesh.sessions, mesh.KeyOf(s.id))
	close(s.left)
}
