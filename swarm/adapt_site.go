package swarm

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/vantage-p2p/vantage/swarm/adapt"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// A congested node looks for the rest of its site after a gap that doubles
	// from the first to the last of these.
	firstSiteSearch, lastSiteSearch = time.Second, time.Minute
	// maxSiteDials bounds the connections that one lookup leads to. A node that has
	// enoughMates makes none.
	maxSiteDials, enoughMates = 4, 8
	// A node compares its queue with a peer's each compareEvery, until compareFor after
	// it was last congested. A newcomer's first seconds show too little.
	compareEvery, compareFor = time.Second, 20 * time.Second
	// mateTag keeps the connections open that reports are sent on.
	mateTag = "vantage-control"
)

// site is a host's part in its site's control topic. Only Mesh.adapt uses it.
type site struct {
	mesh *Mesh
	name string
	// topic is nil until the host has a link to share.
	topic  *adapt.Topic
	ctx    context.Context
	cancel context.CancelFunc
	// rivals is nil unless the name is an address.
	rivals *rivals
	admits func(peer.ID) bool
	// audience holds those that the last report was for. The topic reads it.
	audience *atomic.Pointer[[]peer.ID]

	// searchGap is zero until the host has stood in the directory.
	searchGap               time.Duration
	nextSearch, nextCompare time.Time
	// congested is when the node last was.
	congested time.Time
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
	_, err := netip.ParseAddr(current)
	isAddress, rivals, audience := err == nil, newRivals(m.config.Host), new(atomic.Pointer[[]peer.ID])
	admits := func(p peer.ID) bool {
		return !m.blocked(p) && (current != "" && !isAddress || rivals.has(p) || m.isNeighbour(p))
	}
	audience.Store(new([]peer.ID))
	*s = site{mesh: m, name: current, admits: admits, audience: audience}
	s.ctx, s.cancel = context.WithCancel(m.ctx)
	s.topic, err = adapt.JoinTopic(adapt.TopicConfig{
		Host: m.config.Host, Prefix: m.config.Prefix, Site: current, Admits: admits,
		Audience: func(p peer.ID) bool { return slices.Contains(*audience.Load(), p) },
		Hear: func(from peer.ID, report *adapt.Report) {
			// A released neighbour passes on the reports of strangers too.
			if admits(from) {
				m.hearReport(from, report)
			}
		},
	})
	if err != nil {
		m.log.Warn("quality will adapt without regard to others on this link", "error", err)
	} else if isAddress {
		s.rivals = rivals
		rivals.serve(protocol.ID(s.topic.Key()) + "/queue")
	}
}

func (s *site) leave() {
	if s.cancel != nil {
		s.cancel()
	}
	if s.topic != nil {
		s.setAudience(nil)
		s.topic.Close()
	}
	if s.rivals != nil {
		s.rivals.close()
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

// step follows a step of the receiver, which saw this queue.
func (s *site) step(out adapt.Outcome, queue time.Duration) {
	if s.topic == nil {
		return
	}
	if out.Report != nil {
		s.publish(out.Report)
	}
	if out.Congested {
		s.congested = time.Now()
	}
	if s.rivals != nil {
		if s.rivals.sample(queue); time.Since(s.congested) < compareFor && time.Now().After(s.nextCompare) {
			s.compare()
		}
	}
	if out.Congested && s.name != "" && time.Now().After(s.nextSearch) {
		s.search()
	}
}

// mates lists the connected peers that share the link.
func (s *site) mates() []peer.ID {
	return slices.DeleteFunc(s.topic.Peers(), func(p peer.ID) bool { return !s.admits(p) })
}

func (s *site) publish(report *adapt.Report) {
	audience := s.mates()
	s.mesh.locked(func(mesh.Time) { audience = s.mesh.adapter.receiver.Audience(audience) })
	if s.setAudience(audience); len(audience) == 0 {
		return
	}
	if err := s.topic.Publish(s.ctx, report); err != nil {
		s.mesh.log.Debug("could not report to the site", "error", err)
	}
}

func (s *site) setAudience(audience []peer.ID) {
	manager, before := s.mesh.config.Host.ConnManager(), *s.audience.Swap(&audience)
	for _, p := range audience {
		manager.Protect(p, mateTag)
	}
	for _, p := range before {
		if !slices.Contains(audience, p) {
			manager.Unprotect(p, mateTag)
		}
	}
}

// compare tests whether one peer behind the same address, picked at random, shares
// the line, or still does.
func (s *site) compare() {
	if peers := slices.DeleteFunc(s.topic.Peers(), s.mesh.isNeighbour); len(peers) > 0 {
		s.nextCompare = time.Now().Add(compareEvery)
		ctx, rivals := s.ctx, s.rivals
		s.mesh.tasks.Go(func() { rivals.ask(ctx, peers[rand.IntN(len(peers))]) })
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
	if s.nextSearch = time.Now().Add(s.searchGap); len(s.mates()) >= enoughMates {
		return
	}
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
