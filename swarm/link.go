package swarm

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

const (
	// maxStreams per peer allows for both sides opening one at once, on an old
	// connection and on a better one.
	maxStreams = 4
	// maxPosted bounds the messages that wait for a connection. The state machine
	// hands over few pieces at a time, so only a stuck connection meets it.
	maxPosted = 1024
	// flushTime is how long a connection that is being left may take to finish.
	flushTime = time.Second
	// protectTag keeps the connection manager from closing partners' connections.
	protectTag = "vantage-mesh"
)

// link carries messages to and from one peer. It reads every stream that is
// open to the peer, and writes to the best. Its fields are guarded by Mesh.mu.
type link struct {
	mesh *Mesh
	peer peer.ID
	// streams has the best last, and connected is when that one was opened.
	streams   []network.Stream
	connected mesh.Time
	// codec and streamPath are for the best stream.
	codec      *wire.Codec
	streamPath streamPath
	posted     []mesh.Send
	dialing    bool
	closed     bool

	wake    tasks.Signal
	hangUp  context.CancelFunc
	dialCtx context.Context
	// done is closed once all that was posted is written, or never will be.
	done chan struct{}
}

// link finds or starts the link to a peer.
func (m *Mesh) link(p peer.ID) *link {
	l := m.links[p]
	if l == nil {
		l = &link{mesh: m, peer: p, wake: tasks.NewSignal(), done: make(chan struct{})}
		l.dialCtx, l.hangUp = context.WithCancel(m.ctx)
		m.links[p] = l
		m.config.Host.ConnManager().Protect(p, protectTag)
		m.tasks.Go(l.write)
	}
	return l
}

func (l *link) post(send mesh.Send) {
	if !l.postToLane(send) {
		l.postToStream(send)
	}
	if len(l.streams) == 0 && !l.outlived() {
		l.dial()
	}
}

func (l *link) postToStream(send mesh.Send) {
	if len(l.posted) < maxPosted {
		l.posted = append(l.posted, send)
	}
	if len(l.posted) == 1 && len(l.streams) > 0 {
		l.wake.Notify()
	}
}

// dial opens a stream on the best connection there is, or can be made.
func (l *link) dial() {
	if l.dialing {
		return
	}
	l.dialing = true
	m := l.mesh
	m.tasks.Go(func() {
		var s network.Stream
		err := errBlocked
		if !m.blocked(l.peer) {
			s, err = m.config.Host.NewStream(l.dialCtx, l.peer, m.protocol)
		}
		kept := false
		m.step(func(now mesh.Time) {
			if l.dialing = false; err == nil {
				kept = l.attach(now, s)
			} else if len(l.streams) == 0 {
				m.log.Debug("could not reach a member", "peer", l.peer, "error", err)
				l.fail(now)
			}
		})
		if err == nil && !kept {
			_ = s.Reset()
		}
	})
}

// accept takes a stream that a peer has opened.
func (m *Mesh) accept(s network.Stream) {
	p, kept := s.Conn().RemotePeer(), false
	if !s.Conn().Stat().Limited && !m.blocked(p) {
		m.step(func(now mesh.Time) {
			kept = m.node.Admits(now, mesh.PeerID(p)) && m.link(p).attach(now, s)
		})
	}
	if !kept {
		_ = s.Reset()
	}
}

// connected moves a relayed link to a direct connection as soon as there is one.
func (m *Mesh) connected(c network.Conn) {
	if routeOf(c) == mesh.Relayed {
		return
	}
	m.step(func(mesh.Time) {
		if l := m.links[c.RemotePeer()]; l != nil && len(l.streams) > 0 && routeOf(l.best().Conn()) == mesh.Relayed {
			l.dial()
		}
	})
}

func (l *link) best() network.Stream { return l.streams[len(l.streams)-1] }

func (l *link) attach(now mesh.Time, s network.Stream) bool {
	if l.closed || len(l.streams) == maxStreams {
		return false
	}
	route := routeOf(s.Conn())
	if len(l.streams) > 0 && route == mesh.Relayed && routeOf(l.best().Conn()) != mesh.Relayed {
		l.streams = slices.Insert(l.streams, 0, s)
	} else {
		for _, old := range l.streams {
			// The writer may be stuck on a connection that has silently died.
			if old.Conn() != s.Conn() {
				_ = old.SetWriteDeadline(time.Now().Add(flushTime))
			}
		}
		l.streams, l.connected = append(l.streams, s), now
		l.reroute(now)
	}
	l.mesh.openLane(s.Conn())
	l.mesh.tasks.Go(func() { l.read(s) })
	l.wake.Notify()
	return true
}

// reroute follows a change of the best stream.
func (l *link) reroute(now mesh.Time) {
	m, route := l.mesh, routeOf(l.best().Conn())
	if l.codec, l.streamPath = m.codec(scopeOf(l.best().Conn())), (streamPath{}); !route.Local() {
		l.streamPath.path = congestion.NewPath(&m.uplink, congestion.Stream)
	}
	m.node.SetRoute(now, mesh.PeerID(l.peer), route)
}

// detach forgets a stream that has ended. The link ends with its last, unless
// the lane carries it.
func (l *link) detach(s network.Stream) {
	_ = s.Reset()
	l.mesh.step(func(now mesh.Time) {
		if !slices.Contains(l.streams, s) || l.closed {
			return
		}
		l.streams = slices.DeleteFunc(l.streams, func(other network.Stream) bool { return other == s })
		if len(l.streams) == 0 {
			if !l.outlived() {
				l.fail(now)
			}
			return
		}
		_ = l.best().SetWriteDeadline(time.Time{})
		l.reroute(now)
	})
}

func (l *link) fail(now mesh.Time) {
	if !l.closed {
		l.close(false)
		l.mesh.node.LinkFailed(now, mesh.PeerID(l.peer))
	}
}

// close ends the link once what was posted is written. A dead connection is
// closed too, since QUIC would go on using it for half a minute.
func (l *link) close(dead bool) {
	m := l.mesh
	l.closed = true
	delete(m.links, l.peer)
	m.config.Host.ConnManager().Unprotect(l.peer, protectTag)
	l.hangUp()
	for _, s := range l.streams {
		_ = s.SetDeadline(time.Now().Add(flushTime))
		if dead {
			m.tasks.Go(func() { _ = s.Conn().Close() })
		}
	}
	l.wake.Notify()
}

// write sends what is posted, as many messages at a time as there are.
func (l *link) write() {
	defer close(l.done)
	var batch []mesh.Send
	for range l.wake {
		s, codec, connected, closed := l.take(&batch)
		if len(batch) > 0 && writeBatch(s, codec, batch, connected) != nil {
			l.detach(s)
		}
		if closed {
			if s != nil {
				_ = s.CloseWrite()
			}
			return
		}
	}
}

// writeBuffers lets links share a few buffers, which then stay in the CPU's cache.
var writeBuffers = sync.Pool{New: func() any { return new([]byte) }}

func writeBatch(s network.Stream, codec *wire.Codec, batch []mesh.Send, connected mesh.Time) error {
	buffer, _ := writeBuffers.Get().(*[]byte)
	defer writeBuffers.Put(buffer)
	*buffer = (*buffer)[:0]
	for _, send := range batch {
		// Time spent connecting is not time on the way.
		send.Sent += max(0, mesh.StampOf(connected)-send.Sent)
		*buffer = codec.AppendFrame(*buffer, send.Message)
	}
	_, err := s.Write(*buffer)
	return err
}

// take swaps batch for the posted messages, if there is a stream to write to.
func (l *link) take(batch *[]mesh.Send) (s network.Stream, codec *wire.Codec, connected mesh.Time, closed bool) {
	clear(*batch)
	*batch = (*batch)[:0]
	m := l.mesh
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(l.streams) == 0 {
		return nil, nil, 0, l.closed
	}
	*batch, l.posted = l.posted, *batch
	l.noteWrite(*batch)
	if !l.closed && m.node.Flushed(mesh.PeerID(l.peer)) {
		m.contain(m.drain)
	}
	return l.best(), l.codec, l.connected, l.closed && len(l.posted) == 0
}
