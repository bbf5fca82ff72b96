package swarm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// findTime covers several lookups, for a stream that has only just begun.
	findTime = 4 * time.Second
	// reachTime is given on top of it to members that are hard to connect to.
	reachTime = 8 * time.Second
	// defaultDelay stands in for a zero [Want.Delay].
	defaultDelay = time.Second
)

// ErrNotFound means that no peer that has the stream could be reached.
var ErrNotFound = errors.New("no live stream with that id was found")

// Want says how a stream is to be watched.
type Want struct {
	// Top is the highest layer wanted. With Auto, fewer are taken while the link
	// cannot carry them.
	Top  streams.Layer
	Auto bool
	// Priority ranks the stream among those watched. 1 is best; 0 leaves it as it is.
	Priority int
	// Delay is how long a missing piece is waited for. Zero means a second.
	Delay  time.Duration
	Parity Parity
}

// Parity says when to take the parity substream, which makes good the loss of
// any one parent at once, for a quarter more bytes.
type Parity uint8

// The choices of [Parity].
const (
	ParityAuto Parity = iota // when Delay leaves no time to replace a parent
	ParityOn
	ParityOff
)

func (p Parity) mode() mesh.ParityMode { return mesh.ParityMode(p) }

// Watch joins a stream's swarm, if this host is not in it, and returns a feed
// that starts at the last keyframe. It returns once the descriptor is there.
// The host leaves the swarm soon after its last feed is closed.
func (m *Mesh) Watch(ctx context.Context, id streams.ID, want Want) (*Feed, error) {
	if want.Delay <= 0 {
		want.Delay = defaultDelay
	}
	var f *Feed
	m.step(func(now mesh.Time) {
		if !m.leaving {
			f = m.session(id).newFeed(now, want)
		}
	})
	if f == nil {
		return nil, errLeft
	}
	if err := f.session.awaitDescriptor(ctx); err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}

func (s *session) awaitDescriptor(ctx context.Context) error {
	m := s.mesh
	for _, wait := range []time.Duration{findTime, reachTime} {
		select {
		case <-s.described:
			return m.checkPublisher(m.descriptor(mesh.KeyOf(s.id)))
		case <-s.left:
			return cmp.Or(s.err(), errLeft)
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(wait):
		}
		heardOf := false
		if m.step(func(mesh.Time) { heardOf = s.heardOf }); !heardOf {
			return ErrNotFound
		}
	}
	return fmt.Errorf("%w: the peers that had it do not answer", ErrNotFound)
}

func (m *Mesh) checkPublisher(d *streams.Descriptor) error {
	if d == nil {
		return ErrNotFound
	}
	key, err := crypto.UnmarshalEd25519PublicKey(d.Publisher)
	if err != nil {
		return err
	}
	publisher, err := peer.IDFromPublicKey(key)
	if err == nil && m.blocked(publisher) {
		return fmt.Errorf("the stream's publisher, %s, is blocked on this node", publisher)
	}
	return err
}

// SetPriority changes the rank of a stream that is being watched.
func (m *Mesh) SetPriority(id streams.ID, priority int) error {
	err := fmt.Errorf("stream %s is not being watched here", id)
	m.step(func(mesh.Time) {
		if s := m.sessions[mesh.KeyOf(id)]; s != nil && len(s.feeds) > 0 {
			s.priority, err = max(priority, 1), nil
		}
	})
	return err
}
