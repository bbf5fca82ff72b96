package mesh

import (
	"cmp"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// firstGreetings is how many of the members that a lookup finds are asked at
	// once, in case some are gone.
	firstGreetings = 3
	// greetEvery is the pace at which a viewer in want asks around.
	greetEvery = 80 * time.Millisecond
	// gossipGap is the least time between two lots of gossip for one partner.
	gossipGap = 150 * time.Millisecond
	// helperGossipGap is the most that a helper lets pass.
	helperGossipGap = 4 * time.Second
	// usualAdverts is what a lot holds.
	usualAdverts = 10
	// firstSearchGap doubles up to lastSearchGap while lookups bring no parent.
	firstSearchGap, lastSearchGap = 400 * time.Millisecond, 3 * time.Second
)

// Meet tells of a peer that may be in a stream's swarm: one that a lookup
// found, or a neighbour on the LAN.
func (n *Node) Meet(now Time, id streams.ID, peer PeerID, route Route) {
	n.now = now
	s := n.swarmOf(KeyOf(id))
	if s == nil || peer == n.self || s.root || s.finished {
		return
	}
	m := s.gossip.add(peer)
	switch quiet := now - m.greeted; {
	case route == LAN:
		if quiet > advertLife/2 && s.drawsFromOutside() {
			s.greet(m)
		}
	case s.descriptor == nil && len(s.partners) < firstGreetings && quiet > stateEvery:
		s.greet(m)
	}
}

// MeetConnected is Meet for a member that the host is connected to anyway. It is
// asked even if others have been, since those may be out of reach.
func (n *Node) MeetConnected(now Time, id streams.ID, peer PeerID) {
	n.Meet(now, id, peer, Direct)
	if s := n.swarmOf(KeyOf(id)); s != nil && s.descriptor == nil && len(s.partners) < 2*firstGreetings {
		if m := s.gossip.find(peer); m != nil && now-m.greeted > stateEvery {
			s.greet(m)
		}
	}
}

// drawsFromOutside reports whether any substream comes from beyond the LAN.
func (s *swarm) drawsFromOutside() bool {
	return slices.ContainsFunc(s.feeds[:streams.Substreams], func(f feed) bool {
		return f.parent == nil || f.parent.to.route != LAN
	})
}

func (s *swarm) greet(m *member) {
	m.greeted = s.now
	if p := s.reach(m.peer); p != nil {
		p.stale, p.lonely, p.engaged = true, true, s.now
		p.roused = s.now
	}
}

// explore looks for members while a feed has no parent and nobody to ask.
func (s *swarm) explore() {
	g := &s.gossip
	stuck, since := s.descriptor == nil, s.joined
	content := true
	for i := range s.feeds {
		f := &s.feeds[i]
		if content = content && f.trouble == ""; f.trouble != "" && f.trial == nil {
			stuck, since = true, f.troubleSince
		}
	}
	if content {
		g.unanswered = 0
	}
	if !stuck {
		g.searches = 0
		return
	}
	if s.now >= g.nextSearch && (s.descriptor == nil || s.now-since > courtesy) {
		g.nextSearch = s.now + min(firstSearchGap<<min(g.searches, 8), lastSearchGap)
		g.searches++
		s.notify(Notice{Kind: Search, Stream: s.id})
	}
	if s.now >= g.nextGreeting && (s.descriptor != nil || s.now-since > courtesy/2) {
		// The longer it lasts, the less likely it is that asking faster helps.
		g.nextGreeting = s.now + min(greetEvery+(s.now-since)/20, reviewEvery)
		s.askAround()
	}
}

// askAround greets a member that we have not asked lately, the freshest first.
func (s *swarm) askAround() {
	var best *member
	bestWorth := -Never
	for _, m := range s.gossip.members {
		if s.now-m.greeted < rebuffWait || s.gossip.avoids(s.now, m) {
			continue
		}
		worth := s.jitter(reviewEvery) - m.greeted/2
		if m.seen == 0 || s.linkOf[m.peer] != nil {
			worth += reviewEvery
		}
		if s.routeTo(m) == Relayed {
			worth -= Epoch / 2 // a circuit costs a third peer
		}
		if m == s.gossip.root {
			if !s.mayCallRoot(&s.feeds[0]) && (s.window == nil || s.now-s.supplied < reviewEvery) {
				continue
			}
			worth -= Epoch // everyone knows it, so it is the last to ask
		}
		if worth > bestWorth {
			best, bestWorth = m, worth
		}
	}
	if best != nil {
		s.greet(best)
	}
}

// spreadGossip keeps views fresh, one partner at a time.
func (s *swarm) spreadGossip() {
	if s.gossip.wistful || s.idle() && s.now-s.lastPiece > adriftAfter {
		s.gossip.wistful = false
		s.askAround()
	}
	s.referUp()
	var longest *partner
	for _, p := range s.partners {
		listens := p.stateAt != 0 && s.now-p.engaged <= tickEvery && !p.state.Standing.Root
		if listens && (longest == nil || p.gossiped < longest.gossiped) {
			longest = p
		}
		// A helper hears from everyone, so its gossip is the best there is.
		p.gossipDue = p.gossipDue || listens && s.helping() && (s.now-p.gossiped > helperGossipGap || p.crowded())
	}
	if longest != nil {
		longest.gossipDue = true
	}
}

// referUp tells a child of a slot that it could have beside us, so that a
// vacancy near the source is soon filled from below.
func (s *swarm) referUp() {
	if s.home == noHome || s.feeds[s.home].parent == nil {
		return
	}
	above := s.feeds[s.home].parent.to.state.Standing.Offers[s.home]
	var best *child
	for _, c := range s.children {
		if c.Feed == s.home && c.Strength > 0 && (above.Room == Free || c.Strength > above.Weakest) &&
			(best == nil || c.partner.gossiped < best.partner.gossiped) {
			best = c
		}
	}
	if best != nil && s.random.IntN(2) == 0 {
		s.sendGossip(best.partner)
	}
}

// sendGossip tells a partner of our other partners: the best vacancies on each
// substream, and the way up. Passing on only what we heard first hand keeps it
// fresh, and keeps a large swarm from rushing at one vacancy.
func (s *swarm) sendGossip(to *partner) {
	if s.now-to.gossiped < gossipGap || s.hidden || to.peer == s.source {
		return
	}
	to.gossiped = s.now
	var known []*partner
	for _, p := range s.partners {
		if p != to && p.peer != s.source && s.now-p.stateAt < 2*stateEvery && !p.state.Leaving && !s.gossip.distrusts(s.now, p.peer) {
			known = append(known, p)
		}
	}
	s.random.Shuffle(len(known), func(i, j int) { known[i], known[j] = known[j], known[i] })
	adverts := make(Peers, 0, usualAdverts+1)
	for i := 0; i < usualAdverts && len(known) > 0; i++ {
		best := 0
		if i < 2*streams.Substreams {
			best = slices.Index(known, slices.MinFunc(known, func(a, b *partner) int {
				return cmp.Compare(appeal(a, i%streams.Substreams), appeal(b, i%streams.Substreams))
			}))
		}
		p := known[best]
		if to.state.Lonely || to.state.seeking() || to.crowded() {
			p.referred++
		}
		adverts = append(adverts, Advert{Peer: p.peer, Standing: p.state.Standing, Age: s.now - p.stateAt})
		known = slices.Delete(known, best, best+1)
	}
	if root := s.gossip.root; root != nil && root.peer != to.peer &&
		!slices.ContainsFunc(adverts, func(a Advert) bool { return a.Peer == root.peer }) {
		way := Advert{Peer: root.peer, Standing: Standing{Root: true, Reach: root.standing.Reach}, Age: advertLife}
		if s.helping() {
			way.Standing, way.Age = root.standing, min(s.now-root.seen, advertLife)
		}
		adverts = append(adverts, way)
	}
	if len(adverts) > 0 {
		s.send(to.link, s.key, adverts)
	}
}

// crowded reports whether a partner has been asked to move.
func (p *partner) crowded() bool {
	return slices.ContainsFunc(p.grants, func(c *child) bool { return c.verdict == Crowded })
}

// seeking reports whether the sender has yet to find a place in the stream.
func (st *State) seeking() bool { return !st.Map.Started }

// appeal orders partners by what they offer on a substream, the best first.
func appeal(p *partner, substream int) time.Duration {
	o := &p.state.Standing.Offers[substream]
	lag := o.Lag + Time(p.referred)*ageCost
	switch {
	case o.Room == Closed:
		return Never
	case p.state.Standing.Helper:
		return lag + helperCost
	case o.Room == Free:
		return lag
	case o.Weakest == 0:
		return lag + awayCost // a relay can take a leaf's slot
	}
	return lag + fullCost
}

func (s *swarm) receiveGossip(adverts Peers) {
	for _, a := range adverts {
		if a.Peer == s.self || s.Banned(s.now, a.Peer) {
			continue
		}
		m := s.gossip.add(a.Peer)
		if seen := s.now - a.Age; seen > m.seen+tickEvery {
			m.standing, m.seen = a.Standing, seen
		}
	}
	s.findRoot()
	s.gossip.depth = s.gossip.usualDepth(s.usualRoundTrip)
	if !s.root && !s.finished {
		s.seekParents()
	}
}

// findRoot believes a claim to be the root only of the peer that our paths start at.
func (s *swarm) findRoot() {
	for _, m := range s.gossip.members {
		if !m.standing.Root || m == s.gossip.root {
			continue
		}
		if s.gossip.root == nil {
			s.gossip.root = m
		}
		for i := range streams.Substreams {
			if f := &s.feeds[i]; f.attached(s.now) && len(f.parent.answer.Path) > 0 && f.parent.answer.Path[0] == m.peer.Tag() {
				s.gossip.root = m
			}
		}
	}
}
