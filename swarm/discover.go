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
	// lookAroundEvery is how often a node looks over its LAN, its NAT and its helpers.
	lookAroundEvery = time.Second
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

// lookAround finds the members that need no directory, for all streams at once:
// when a session begins, and then regularly while there is one.
func (m *Mesh) lookAround() {
	var again <-chan time.Time
	for {
		select {
		case <-m.sessionBegan:
		case <-again:
		case <-m.ctx.Done():
			return
		}
		neighbours := m.neighbours()
		reach, helpers := m.reachAndHelpers()
		m.step(func(now mesh.Time) {
			m.node.SetReach(reach)
			m.rerouteNeighbours(now, neighbours)
			for _, s := range m.sessions {
				s.contain(func() { s.meet(now, neighbours, helpers) })
			}
			if len(m.sessions) > 0 {
				again = time.After(lookAroundEvery)
			}
		})
	}
}

// meet asks the neighbours for the stream, since feeding each other spares the home's link.
func (s *session) meet(now mesh.Time, neighbours, helpers []peer.ID) {
	for _, p := range neighbours {
		s.mesh.node.Meet(now, s.id, mesh.PeerID(p), mesh.LAN)
	}
	for _, p := range helpers {
		s.mesh.node.MeetHelper(now, s.id, mesh.PeerID(p))
	}
	if s.helping {
		s.reviewHelp(now)
	}
}

// neighbours lists the peers on the LAN, and measures those that may yet prove to be.
func (m *Mesh) neighbours() (near []peer.ID) {
	for _, c := range m.config.Host.Network().Conns() {
		switch {
		case routeOf(c) == mesh.LAN:
			near = append(near, c.RemotePeer())
		case scopeOf(c) == mesh.LAN && time.Since(c.Stat().Opened) < measureFor:
			m.tasks.Go(func() { m.measureRoundTrip(c.RemotePeer()) })
		}
	}
	return near
}

// rerouteNeighbours corrects the links that seemed far when they were made.
func (m *Mesh) rerouteNeighbours(now mesh.Time, neighbours []peer.ID) {
	for _, p := range neighbours {
		if l := m.links[p]; l != nil && len(l.streams) > 0 && l.streamPath.path != nil && routeOf(l.best().Conn()) == mesh.LAN {
			l.reroute(now)
		}
	}
}

// natHost is a host that knows how it can be reached. Without one, a mesh calls
// no helper, and finds out by trying whom it can connect to.
type natHost interface {
	// Carriers lists the connected servers that offer their upload.
	Carriers() []peer.ID
	// NAT says whether there is one in the way, and whether it defeats hole punching.
	NAT() (behind, symmetric, known bool)
}

func (m *Mesh) reachAndHelpers() (mesh.Reach, []peer.ID) {
	h, ok := m.config.Host.(natHost)
	if !ok {
		return mesh.ReachUnknown, nil
	}
	switch behind, symmetric, known := h.NAT(); {
	case !known:
		return mesh.ReachUnknown, h.Carriers()
	case symmetric:
		return mesh.ReachSymmetric, h.Carriers()
	case behind:
		return mesh.ReachCone, h.Carriers()
	}
	return mesh.ReachPublic, h.Carriers()
}

// measureRoundTrip gives the transport more samples. A busy or dozing neighbour
// looks far by its handshake alone.
func (m *Mesh) measureRoundTrip(p peer.ID) {
	const pings = 3
	ctx, cancel := context.WithTimeout(network.WithNoDial(m.ctx, "measure"), lookAroundEvery)
	defer cancel()
	results := ping.Ping(ctx, m.config.Host, p)
	for range pings {
		<-results
	}
}
