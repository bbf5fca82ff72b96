package swarm

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// searchTime bounds a lookup, which may wait long for peers that are gone.
	searchTime = 3 * time.Second
	// neighboursEvery is how often a viewer looks over its LAN.
	neighboursEvery = time.Second
	// measureFor is how long a new connection to a private address may yet prove near.
	measureFor = 20 * time.Second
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
	s.spawn(func() {
		ctx, cancel := context.WithTimeout(s.ctx, searchTime)
		defer cancel()
		for found := range m.config.Directory.Members(ctx, s.directoryKey()) {
			m.config.Host.Peerstore().AddAddrs(found.ID, found.Addrs, gossipTTL)
			connected := m.config.Host.Network().Connectedness(found.ID) == network.Connected
			s.step(func(now mesh.Time) {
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
		s.step(func(now mesh.Time) {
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
	var near []peer.ID
	for _, c := range m.config.Host.Network().Conns() {
		switch {
		case routeOf(c) == mesh.LAN:
			near = append(near, c.RemotePeer())
		case scopeOf(c) == mesh.LAN && time.Since(c.Stat().Opened) < measureFor:
			s.spawn(func() { m.measureRoundTrip(s.ctx, c.RemotePeer()) })
		}
	}
	s.step(func(now mesh.Time) {
		for _, p := range near {
			if l := m.links[p]; l != nil && len(l.streams) > 0 && l.streamPath.path != nil && routeOf(l.best().Conn()) == mesh.LAN {
				l.reroute(now) // it seemed far when it was made
			}
			m.node.Meet(now, s.id, mesh.PeerID(p), mesh.LAN)
		}
	})
}

// measureRoundTrip gives the transport more samples. A busy or dozing neighbour
// looks far by its handshake alone.
func (m *Mesh) measureRoundTrip(ctx context.Context, p peer.ID) {
	const pings = 3
	ctx, cancel := context.WithTimeout(network.WithNoDial(ctx, "measure"), neighboursEvery)
	defer cancel()
	results := ping.Ping(ctx, m.config.Host, p)
	for range pings {
		<-results
	}
}
