package swarm

import (
	"bufio"
	"context"
	"errors"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/guard"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

var errBlocked = errors.New("the peer is blocked")

// read passes on a stream's messages until it ends.
func (l *link) read(s network.Stream) {
	defer l.detach(s)
	defer context.AfterFunc(l.mesh.ctx, func() { _ = s.Reset() })()
	codec := l.mesh.codec(scopeOf(s.Conn()))
	r := bufio.NewReaderSize(s, 512) // for control messages; pieces bypass it
	for {
		b, err := wire.ReadFrame(r)
		if errors.Is(err, wire.ErrMalformed) {
			l.mesh.expel(l.peer, err)
		}
		if err != nil || !l.receive(codec, b) {
			return
		}
	}
}

func (l *link) receive(codec *wire.Codec, b []byte) bool {
	return l.mesh.receive(l.peer, codec, b, func(now mesh.Time, message mesh.Message) {
		if l.closed {
			return
		}
		l.mesh.node.Receive(now, mesh.PeerID(l.peer), message, len(b))
		if _, ok := message.Body.(*mesh.State); ok {
			l.noteState()
		}
	})
}

// receive verifies a message, outside the lock, and has take give it to the
// state machine. If either fails, it expels the peer and reports false.
func (m *Mesh) receive(from peer.ID, codec *wire.Codec, b []byte, take func(mesh.Time, mesh.Message)) bool {
	var message mesh.Message
	err := guard.Run(func() (err error) {
		message, err = codec.Decode(b)
		return err
	})
	if err == nil {
		m.step(func(now mesh.Time) {
			err = guard.Do(func() { take(now, message) })
		})
	}
	if err != nil {
		m.expel(from, err)
	}
	return err == nil
}

func (m *Mesh) expel(p peer.ID, cause error) {
	why := mesh.Malformed
	if errors.Is(cause, streams.ErrForged) {
		why = mesh.Forging
	} else if errors.Is(cause, guard.ErrPanic) {
		m.log.Error("a message could not be handled", "peer", p, "error", cause)
	}
	m.step(func(now mesh.Time) { m.node.Expel(now, mesh.PeerID(p), why) })
}

func (m *Mesh) codec(route mesh.Route) *wire.Codec {
	book := addressBook{m.config.Host, route}
	return &wire.Codec{Descriptor: m.descriptor, Addrs: book.addrs, Learn: book.learn}
}

func (m *Mesh) descriptor(key mesh.Key) *streams.Descriptor {
	m.mu.Lock()
	defer m.mu.Unlock()
	if s := m.sessions[key]; s != nil {
		return s.descriptor
	}
	return nil
}
