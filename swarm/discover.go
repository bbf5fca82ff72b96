package swarm

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// searchTime bounds a lookup, which may wait long for peers that are gone.
	searchTime = 3 * time.Second
	// neighboursEvery is how often a viewer looks over its LAN.
	neighboursEvery = time.Second
)

// Directory gives a newcomer its first partners. Package dht provides one.
type Directory interface {
	// Announce keeps this node findable under key, and returns when ctx ends.
	Announce(ctx context.Context, key []byte)
	// Members gives each peer under key as soon as it is found.
	Members(ctx context.Context, key []byte) <-chan peer.AddrInfo
}

func (s *session) directoryKey() []byte { return append([]byte("stream/"), s.id[:]...) }

// search starts a lookup. One that is under way may be waiting for a dead server,
// and has had its answers from the others.
func (s *session) search() {
	m := s.mesh
	m.tasks.Go(func() {
		ctx, cancel := context.WithTimeout(s.ctx, searchTime)
		defer cancel()
		for found := range m.config.Directory.Members(ctx, s.directoryKey()) {
			m.config.Host.Peerstore().AddAddrs(found.ID, found.Addrs, gossipTTL)
			connected := m.config.Host.Network().Connectedness(found.ID) == network.Connected
			m.step(func(now mesh.Time) {
				if s.heardOf = true; connected {
					m.node.MeetConnected(now, s.id, mesh.PeerID(found.ID))
				} else {
					m.node.Meet(now, s.id, mesh.PeerID(found.ID), mesh.Direct)
				}
			})
		}
	})
}

// lookAround finds the members that need no directory.
func (s *session) lookAround() {
	ticker := time.NewTicker(neighboursEvery)
	defer ticker.Stop()
	for {
		s.meetNeighbours()
		s.meetHelpers()
		s.mesh.step(func(now mesh.Time) {
			if s.helping {
				s.reviewHelp(now)
			}
		})
		select {
		case <-ticker.C:
		case <-s.ctx.Done():
			return
		}
	}
}

// meetNeighbours asks the peers on the LAN for the stream, since feeding each
// other spares the home's link.
func (s *session) meetNeighbours() {
	m := s.mesh
	for _, c := range m.config.Host.Network().Conns() {
		if routeOf(c) == mesh.LAN {
			m.step(func(now mesh.Time) { m.node.Meet(now, s.id, mesh.PeerID(c.RemotePeer()), mesh.LAN) })
		}
	}
}
