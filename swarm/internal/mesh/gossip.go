package mesh

import (
	"cmp"
	"math"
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
	// gossipGap is the least time between two gossip messages for one partner.
	gossipGap = 150 * time.Millisecond
	// helperGossipGap is the most that a helper lets pass.
	helperGossipGap = 4 * time.Second
	// usualAdverts is how many adverts one holds.
	usualAdverts = 10
	// firstSearchGap doubles up to lastSearchGap while lookups bring no parent.
	firstSearchGap, lastSearchGap = 400 * time.Millisecond, 3 * time.Second
)

// Meet tells of a peer that may be in a stream's swarm: one that a lookup
// found, or a neighbour on the LAN.
func (n *Node) Meet(now Time, id streams.ID, peer PeerID, route Route) {
	s := n.at(now, id)
	if s == nil || peer == n.self || s.root || s.finished {
		return
	}
	m := s.gossip.add(peer)
	switch quiet := now - m.greeted; {
	case route == LAN:
		if quiet > advertLife/2 && s.parents.drawsFromOutside() {
			s.gossip.greet(m)
		}
	case s.descriptor == nil && len(s.partners.list) < firstGreetings && quiet > stateEvery:
		s.gossip.greet(m)
	}
}

// MeetConnected is Meet for a member that the host is connected to anyway. It is
// asked even if others have been, since those may be out of reach.
func (n *Node) MeetConnected(now Time, id streams.ID, peer PeerID) {
	n.Meet(now, id, peer, Direct)
	if s := n.swarmOf(KeyOf(id)); s != nil && s.descriptor == nil && len(s.partners.list) < 2*firstGreetings {
		if m := s.gossip.find(peer); m != nil && now-m.greeted > stateEvery {
			s.gossip.greet(m)
		}
	}
}

func (g *gossip) greet(m *member) {
	m.greeted = g.now
	if p := g.partners.connect(m.peer); p != nil {
		p.stateDue, p.wantsPeers, p.activeAt = true, true, g.now
		p.askedAt = g.now
	}
}

// explore looks for members while a feed has no parent and nobody to ask.
func (g *gossip) explore() {
	stuck, since := g.descriptor == nil, g.buffer.joined
	complete := true
	for i := range g.parents.feeds {
		f := &g.parents.feeds[i]
		if complete = complete && f.trouble == ""; f.trouble != "" && f.trial == nil {
			stuck, since = true, f.troubleSince
		}
	}
	if complete {
		g.unanswered = 0
	}
	if !stuck {
		g.searches = 0
		return
	}
	if g.now >= g.nextSearch && (g.descriptor == nil || g.now-since > freeSlotWait) {
		g.nextSearch = g.now + min(firstSearchGap<<min(g.searches, 8), lastSearchGap)
		g.searches++
		g.notify(Notice{Kind: Search, Stream: g.id})
	}
	if g.now >= g.nextGreeting && (g.descriptor != nil || g.now-since > freeSlotWait/2) {
		// The longer it lasts, the less likely it is that asking faster helps.
		g.nextGreeting = g.now + min(greetEvery+(g.now-since)/20, reviewEvery)
		g.askAround(false)
	}
}

// askAround greets a member that we have not asked lately, the freshest first. A
// viewer that plays opens no circuit for that: behind one address, all pairs would.
func (g *gossip) askAround(playing bool) {
	var best *member
	bestWorth := -Never
	for _, m := range g.members {
		if g.now-m.greeted < refusalWait || g.avoids(m) || playing && g.picker.routeTo(m) == Relayed {
			continue
		}
		worth := g.jitter(reviewEvery) - m.greeted/2
		if m.seen == 0 || g.links.byPeer[m.peer] != nil {
			worth += reviewEvery
		}
		if g.picker.routeTo(m) == Relayed {
			worth -= Epoch / 2 // a circuit costs a third peer
		}
		if m == g.rootMember {
			if !g.picker.mayCallRoot(&g.parents.feeds[0]) && (g.buffer.window == nil || g.now-g.parents.suppliedAt < reviewEvery) {
				continue
			}
			worth -= Epoch // everyone knows it, so it is the last to ask
		}
		if worth > bestWorth {
			best, bestWorth = m, worth
		}
	}
	if best != nil {
		g.greet(best)
	}
}

// spread keeps views fresh, one partner at a time.
func (g *gossip) spread() {
	if g.wantsMore || g.buffer.idle() && g.now-g.buffer.lastPiece > restartAfter {
		g.askAround(g.wantsMore)
		g.wantsMore = false
	}
	g.referUp()
	var longest *partner
	for _, p := range g.partners.list {
		listens := p.stateAt != 0 && g.partners.active(p) && !p.state.Profile.Root
		if listens && (longest == nil || p.gossiped < longest.gossiped) {
			longest = p
		}
		// A helper hears from everyone, so its gossip is the best there is.
		p.gossipDue = p.gossipDue || listens && g.helping() && (g.now-p.gossiped > helperGossipGap || p.crowded())
	}
	if longest != nil {
		longest.gossipDue = true
	}
}

// referUp tells a child of a slot that it could have beside us, so that a
// vacancy near the source is soon filled from below.
func (g *gossip) referUp() {
	if g.slots.mainFeed == noFeed || g.parents.feeds[g.slots.mainFeed].parent == nil {
		return
	}
	above := g.parents.feeds[g.slots.mainFeed].parent.to.state.Profile.Offers[g.slots.mainFeed]
	var best *child
	for _, c := range g.children.list {
		if c.Feed == g.slots.mainFeed && c.Strength > 0 && (above.Room == Free || c.Strength > above.Weakest) &&
			(best == nil || c.partner.gossiped < best.partner.gossiped) {
			best = c
		}
	}
	if best != nil && g.random.IntN(2) == 0 {
		g.send(best.partner)
	}
}

// send tells a partner of our other partners: the best vacancies on each
// substream, and the way up. Passing on only what we heard first hand keeps it
// fresh, and keeps a large swarm from rushing at one vacancy.
func (g *gossip) send(to *partner) {
	if g.now-to.gossiped < gossipGap || g.hidden || to.peer == g.source {
		return
	}
	to.gossiped = g.now
	var known []*partner
	for _, p := range g.partners.list {
		if p != to && p.peer != g.source && g.now-p.stateAt < 2*stateEvery && !p.state.Leaving && !g.penalized(p.peer) {
			known = append(known, p)
		}
	}
	g.random.Shuffle(len(known), func(i, j int) { known[i], known[j] = known[j], known[i] })
	adverts := make(Peers, 0, usualAdverts+1)
	for i := 0; i < usualAdverts && len(known) > 0; i++ {
		best := 0
		if i < 2*streams.Substreams {
			best = slices.Index(known, slices.MinFunc(known, func(a, b *partner) int {
				return cmp.Compare(advertCost(a, i%streams.Substreams), advertCost(b, i%streams.Substreams))
			}))
		}
		p := known[best]
		if to.state.WantsPeers || !to.state.Map.Started || to.crowded() {
			p.referred++
		}
		adverts = append(adverts, Advert{Peer: p.peer, Profile: p.state.Profile, Age: g.now - p.stateAt})
		known = slices.Delete(known, best, best+1)
	}
	if root := g.rootMember; root != nil && root.peer != to.peer &&
		!slices.ContainsFunc(adverts, func(a Advert) bool { return a.Peer == root.peer }) {
		way := Advert{Peer: root.peer, Profile: Profile{Root: true, Reach: root.profile.Reach}, Age: advertLife}
		if g.helping() {
			way.Profile, way.Age = root.profile, min(g.now-root.seen, advertLife)
		}
		adverts = append(adverts, way)
	}
	if len(adverts) > 0 {
		g.partners.send(to, adverts)
	}
}

// crowded reports whether a partner has been asked to move.
func (p *partner) crowded() bool {
	return slices.ContainsFunc(p.grants, func(c *child) bool { return c.verdict == Crowded })
}

// advertCost orders partners by what they offer on a substream, the best first.
func advertCost(p *partner, substream int) time.Duration {
	o := &p.state.Profile.Offers[substream]
	lag := o.Lag + Time(p.referred)*ageCost
	switch {
	case o.Room == Closed:
		return Never
	case p.state.Profile.Helper:
		return lag + helperCost
	case o.Room == Free:
		return lag
	case o.Weakest == 0:
		return lag + sideFeedCost // a relay can take a leaf's slot
	}
	return lag + fullCost
}

func (g *gossip) receive(adverts Peers) {
	for _, a := range adverts {
		if a.Peer == g.self || g.links.isBanned(a.Peer) {
			continue
		}
		m := g.add(a.Peer)
		if seen := g.now - a.Age; seen > m.seen+tickEvery {
			m.profile, m.seen = a.Profile, seen
		}
	}
	g.findRoot()
	g.depth = g.usualDepth(g.links.usualRoundTrip)
	g.parents.seek()
}

// findRoot believes a claim to be the root only of the peer that our paths start at.
func (g *gossip) findRoot() {
	for _, m := range g.members {
		if !m.profile.Root || m == g.rootMember {
			continue
		}
		if g.rootMember == nil {
			g.rootMember = m
		}
		for i := range streams.Substreams {
			if f := &g.parents.feeds[i]; f.attached(g.now) && len(f.parent.answer.Path) > 0 && f.parent.answer.Path[0] == m.peer.Tag() {
				g.rootMember = m
			}
		}
	}
}

// announce lists the members near the root in the directory. A large swarm's
// newcomers would swamp those few, so a falling share of deeper relays is listed too.
func (g *gossip) announce() {
	const nearRoot, deep, deepShare, thinning = 2, 4, 1.0 / 6, 3
	listed := g.root && !g.hidden || g.helping() && g.buffer.window != nil
	if !listed && g.slots.mainFeed != noFeed && g.budget.rate > 0 && !g.budget.thin() && g.now-g.buffer.joined > 2*reviewEvery {
		f := &g.parents.feeds[g.slots.mainFeed]
		draw := float64(g.tag) / math.MaxUint32
		listed = f.attached(g.now) && (f.depth <= nearRoot || f.depth >= deep && draw < deepShare*math.Pow(thinning, float64(deep-f.depth)))
	}
	if listed && !g.announced {
		g.announced = true
		g.notify(Notice{Kind: Announce, Stream: g.id})
	}
}
