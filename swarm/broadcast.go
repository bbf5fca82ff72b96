package swarm

import (
	"context"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// Broadcast puts a stream into its swarm. Its methods never wait for a peer,
// except for End.
type Broadcast struct{ session *session }

// Publish makes this host the root of a stream: the camera's own node, or one
// that stands in for it. A host that is watching the stream keeps its children.
func (m *Mesh) Publish(d *streams.Descriptor) (*Broadcast, error) {
	return m.publish(d, func(now mesh.Time) { m.node.Publish(now, d) })
}

// PublishHidden is [Mesh.Publish] for a camera that has another host be the
// root. Nobody can find the stream here, and it goes only to the host that
// [Broadcast.SendOnlyTo] names.
func (m *Mesh) PublishHidden(d *streams.Descriptor) (*Broadcast, error) {
	return m.publish(d, func(now mesh.Time) { m.node.PublishHidden(now, d) })
}

func (m *Mesh) publish(d *streams.Descriptor, start func(mesh.Time)) (*Broadcast, error) {
	var b *Broadcast
	err := errLeft
	m.step(func(now mesh.Time) {
		upload, _ := m.node.Upload()
		switch s := m.sessions[mesh.KeyOf(d.ID)]; {
		case m.leaving:
		case upload == 0:
			err = errors.New("a node whose upload is 0 cannot publish; raise --upload or leave it out")
		case s != nil && s.broadcast != nil:
			err = fmt.Errorf("stream %s is already published here", d.ID)
		default:
			b, err = &Broadcast{m.session(d.ID)}, nil
			b.session.broadcast, b.session.finished = b, false
			start(now)
		}
	})
	return b, err
}

// SendOnlyTo names the one host that may take a hidden stream. Empty is none.
func (b *Broadcast) SendOnlyTo(root peer.ID) {
	b.step(func(now mesh.Time, n *mesh.Node) { n.FeedOnly(now, b.session.id, mesh.PeerID(root)) })
}

// DrawFrom takes the stream from a camera that has published it hidden, from
// after the last piece that was given to [Broadcast.Send].
func (b *Broadcast) DrawFrom(camera peer.ID) {
	b.step(func(now mesh.Time, n *mesh.Node) { n.DrawFrom(now, b.session.id, mesh.PeerID(camera)) })
}

// Describe sends a new revision of the descriptor.
func (b *Broadcast) Describe(d *streams.Descriptor) {
	b.step(func(now mesh.Time, n *mesh.Node) { n.Inject(now, b.session.id, streams.Event{Descriptor: d}) })
}

// Send sends pieces, which the caller has signed or verified. Repeats are ignored.
func (b *Broadcast) Send(pieces ...*streams.Piece) {
	b.step(func(now mesh.Time, n *mesh.Node) {
		for _, p := range pieces {
			n.Inject(now, b.session.id, streams.Event{Piece: p})
		}
	})
}

// End ends the stream, and waits a few seconds at most for the children to
// have all of it.
func (b *Broadcast) End(ctx context.Context, end *streams.End) {
	b.step(func(now mesh.Time, n *mesh.Node) { n.Inject(now, b.session.id, streams.Event{End: end}) })
	b.Close()
	waitAll(ctx, []chan struct{}{b.session.left})
}

// Close stops being the root. Without an End before it, viewers wait for
// another root, and take the stream as cut short if none comes.
func (b *Broadcast) Close() {
	b.step(func(now mesh.Time, n *mesh.Node) {
		b.session.broadcast, b.session.helping = nil, false
		b.session.finish()
		n.Leave(now, b.session.id)
	})
}

// Err is nil unless a fault has ended the stream, after which nothing is sent.
func (b *Broadcast) Err() error { return b.session.err() }

func (b *Broadcast) step(event func(mesh.Time, *mesh.Node)) {
	s := b.session
	s.step(func(now mesh.Time) {
		if s.broadcast == b && s.open() {
			event(now, s.mesh.node)
		}
	})
}
