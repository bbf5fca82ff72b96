package mesh

import "github.com/vantage-p2p/vantage/streams"

// A camera can leave its place as the root to another node, such as a keeper. It
// then hides: it stands in no directory, and feeds that node alone. That node
// draws on it as any viewer would, and tells nobody of it.

// PublishHidden is [Node.Publish] for a root that feeds nobody before [Node.FeedOnly].
func (n *Node) PublishHidden(now Time, d *streams.Descriptor) {
	n.enter(now, d.ID).hidden = true
	n.Publish(now, d)
}

// FeedOnly changes the one peer that a hidden root feeds. Empty is none.
func (n *Node) FeedOnly(now Time, id streams.ID, peer PeerID) {
	n.now = now
	if s := n.swarmOf(KeyOf(id)); s != nil && s.hidden {
		for s.only = peer; len(s.partners) > 0; {
			s.dropPartner(s.partners[0], Idle)
		}
	}
}

// DrawFrom has a root take its pieces from a hidden one.
func (n *Node) DrawFrom(now Time, id streams.ID, source PeerID) {
	n.now = now
	if s := n.swarmOf(KeyOf(id)); s != nil && s.root {
		s.source = source
		s.tendSource()
	}
}

// tendSource keeps a standing pull on each substream, until all has come.
func (s *swarm) tendSource() {
	if s.leaving() && s.end == nil || s.end != nil && s.hasAllUpTo(s.end.Final) {
		s.dropParents()
		return
	}
	for i := range streams.Substreams {
		f := &s.feeds[i]
		if f.parent != nil || f.trial != nil || s.now < f.nextTry {
			continue
		}
		if p := s.reach(s.source); p != nil {
			f.trial, f.nextTry = s.ask(p, s.wantOf(f, Urgent), Joined), s.now+rebuffWait
		}
	}
	s.repair()
}
