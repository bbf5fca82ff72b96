package swarm

import (
	"context"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/swarm/adapt"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// A congested node looks for the rest of its site after a gap that doubles
	// from the first to the last of these.
	firstSiteSearch, lastSiteSearch = time.Second, time.Minute
	// maxSiteDials bounds the connections that one lookup leads to.
	maxSiteDials = 8
)

// site is a host's part in its site's control topic. Only Mesh.adapt uses it.
type site struct {
	mesh *Mesh
	name string
	// topic is nil until the host has a link to share.
	topic  *adapt.Topic
	ctx    context.Context
	cancel context.CancelFunc

	// searchGap is zero until the host has stood in the directory.
	searchGap  time.Duration
	nextSearch time.Time
}

// join moves to the topic of the site's present name.
func (s *site) join(name func() string) {
	m, current := s.mesh, ""
	if name != nil {
		current = name()
	}
	if s.cancel != nil && current == s.name {
		return
	}
	s.leave()
	*s = site{mesh: m, name: current}
	s.ctx, s.cancel = context.WithCancel(m.ctx)
	var err error
	s.topic, err = adapt.JoinTopic(adapt.TopicConfig{
		Host: m.config.Host, Prefix: m.config.Prefix, Site: current, Hear: m.hearReport,
		Admits: func(p peer.ID) bool { return !m.blocked(p) && (current != "" || m.isNeighbour(p)) },
	})
	if err != nil {
		m.log.Warn("quality will adapt without regard to others on this link", "error", err)
	}
}

func (s *site) leave() {
	if s.cancel != nil {
		s.cancel()
	}
	if s.topic != nil {
		s.topic.Close()
	}
}

func (m *Mesh) isNeighbour(p peer.ID) bool {
	return slices.ContainsFunc(m.config.Host.Network().ConnsToPeer(p), func(c network.Conn) bool { return routeOf(c) == mesh.LAN })
}

func (m *Mesh) hearReport(from peer.ID, report *adapt.Report) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r := m.adapter.receiver; r != nil {
		r.Hear(time.Now(), from, report)
	}
}

func (s *site) tell(out adapt.Outcome) {
	if s.topic == nil {
		return
	}
	if out.Report != nil {
		if err := s.topic.Publish(s.ctx, out.Report); err != nil {
			s.mesh.log.Debug("could not report to the site", "error", err)
		}
	}
	if out.Congested && s.name != "" && time.Now().After(s.nextSearch) {
		s.search()
	}
}

// search connects to those of the site whom the LAN has not shown. Only a node
// that has met congestion stands in the directory, or looks into it.
func (s *site) search() {
	m, ctx, key := s.mesh, s.ctx, s.topic.Key()
	if s.searchGap == 0 {
		m.tasks.Go(func() { m.config.Directory.Announce(ctx, key) })
	}
	s.searchGap = min(max(2*s.searchGap, firstSiteSearch), lastSiteSearch)
	s.nextSearch = time.Now().Add(s.searchGap)
	m.tasks.Go(func() {
		lookup, cancel := context.WithTimeout(ctx, searchTime)
		defer cancel()
		h, dials := m.config.Host, 0
		for found := range m.config.Directory.Members(lookup, key) {
			if dials < maxSiteDials && found.ID != h.ID() && !m.blocked(found.ID) && h.Network().Connectedness(found.ID) != network.Connected {
				dials++
				m.tasks.Go(func() { _ = h.Connect(ctx, found) })
			}
		}
	})
}
