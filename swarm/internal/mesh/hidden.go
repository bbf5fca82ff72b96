package mesh

import "github.com/vantage-p2p/vantage/streams"

// A camera can leave its place as the root to another node, such as a keeper. It
// then hides: it is listed in no directory, and feeds that node alone. That node
// draws on it as any viewer would, and tells nobody of it.

// PublishHidden is [Node.Publish] for a root that feeds nobody before [Node.FeedOnly].
func (n *Node) PublishHidden(now Time, d *streams.Descriptor) {
	n.enter(now, d.ID).hidden = true
	n.Publish(now, d)
}

// FeedOnly changes the one peer that a hidden root feeds. Empty is none.
func (n *Node) FeedOnly(now Time, id streams.ID, peer PeerID) {
	if s := n.at(now, id); s != nil && s.hidden {
		for s.only = peer; len(s.partners.list) > 0; {
			s.partners.drop(s.partners.list[0], Idle)
		}
	}
}

// DrawFrom has a root take its pieces from a hidden one.
func (n *Node) DrawFrom(now Time, id streams.ID, source PeerID) {
	if s := n.at(now, id); s != nil && s.root {
		s.source = source
		s.parents.tickSource()
	}
}

// tickSource keeps a standing pull on each substream, until all has come.
func (pa *parentSet) tickSource() {
	if pa.leaving() && pa.end == nil || pa.end != nil && pa.buffer.hasAllUpTo(pa.end.Final) {
		pa.dropAll()
		return
	}
	for i := range streams.Substreams {
		f := &pa.feeds[i]
		if f.parent != nil || f.trial != nil || pa.now < f.nextTry {
			continue
		}
		if p := pa.partners.connect(pa.source); p != nil {
			f.trial, f.nextTry = pa.ask(p, pa.wantOf(f, Urgent), Joined), pa.now+refusalWait
		}
	}
	pa.repair.tick()
}
