package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Status describes a node's part in one swarm.
type Status struct {
	Root, Helper bool
	// Fits, unless zero, says that a root has lately shed frames, and is the stream's rate that would fit.
	Fits streams.Bitrate
	// Top is the highest layer now taken.
	Top                      streams.Layer
	Rates                    Rates
	SentBytes, ReceivedBytes int64
	Recovered                Recovered
	Parents, Children        []Neighbour
}

// Neighbour is a parent or a child.
type Neighbour struct {
	Peer      PeerID
	Route     Route
	RoundTrip time.Duration
	// Queue is how long its messages to us lately waited on the way.
	Queue time.Duration
	Feeds []int
	// Depth is a parent's distance from the root, in hops.
	Depth int
}

// Status describes the node's part in a swarm. It reports false if it has none.
func (n *Node) Status(id streams.ID) (Status, bool) {
	s := n.swarmOf(KeyOf(id))
	if s == nil {
		return Status{}, false
	}
	st := Status{
		Root: s.root, Helper: s.helping(), Top: s.quality.top, Rates: s.rates,
		SentBytes: s.sentBytes, ReceivedBytes: s.receivedBytes, Recovered: s.repair.recovered,
	}
	if s.root && s.shedder.lately() {
		st.Fits = n.budget.rate * 100 / firstCopyShare
	}
	for i := range s.parents.feeds {
		if r := s.parents.feeds[i].parent; r != nil {
			st.Parents = addNeighbour(st.Parents, r.to.link, i, len(r.answer.Path)-1)
		}
	}
	for _, c := range s.children.list {
		st.Children = addNeighbour(st.Children, c.partner.link, c.Feed, 0)
	}
	return st, true
}

func addNeighbour(list []Neighbour, l *link, feed, depth int) []Neighbour {
	at := slices.IndexFunc(list, func(n Neighbour) bool { return n.Peer == l.peer })
	if at < 0 {
		at = len(list)
		list = append(list, Neighbour{Peer: l.peer, Route: l.route, RoundTrip: l.transit.roundTrip(), Queue: l.transit.inQueue()})
	}
	list[at].Feeds = append(list[at].Feeds, feed)
	list[at].Depth = max(list[at].Depth, depth)
	slices.Sort(list[at].Feeds)
	return list
}

// Flows lists up to so many of the peers beyond the LAN that are sent pieces,
// and reports whether any such peer sends or is sent some.
func (n *Node) Flows(most int) (fed []PeerID, active bool) {
	for _, s := range n.swarms {
		for _, c := range s.children.list {
			if len(fed) < most && !c.partner.route.Local() && !slices.Contains(fed, c.partner.peer) {
				fed = append(fed, c.partner.peer)
			}
		}
	}
	return fed, len(fed) > 0 || len(n.parentsBy(Direct)) > 0
}
