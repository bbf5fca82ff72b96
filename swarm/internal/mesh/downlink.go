package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// downlink watches the way in. That is the way from the internet or, while all
// parents are neighbours, the LAN. Loopback is no link, and is never watched.
type downlink struct {
	*core
	outside, lan trains
	queueSearch
	// leftAt is when a sole parent was last left for being slow.
	leftAt   Time
	siteFull bool
}

// Downlink is a reading of the way in, since the last.
type Downlink struct {
	Arrivals
	// Parents are those on it that are heard from. With none, the rest says nothing.
	Parents []PeerID
	// Queue is the wait that all of their messages meet, and so is the link's own.
	Queue time.Duration
	// Wait is the longest that any parent's messages meet, whoever's queue that is.
	Wait time.Duration
	// Late is how far behind the worst of the pieces are.
	Late    time.Duration
	Intakes []Intake
}

// Intake is how one stream comes in.
type Intake struct {
	Stream streams.ID
	Rates  Rates
	Top    streams.Layer
	// Crossing counts the substreams that come over the link.
	Crossing int
	// Joining is set while old pieces are being caught up on.
	Joining bool
	// Feeders and Fed are the parents and children on the LAN, and Offered is the
	// highest layer that all of those parents have.
	Feeders, Fed []PeerID
	Offered      streams.Layer
}

func (d *downlink) note(now Time, l *link, m Message, size int) {
	t := &d.outside
	switch l.route {
	case LAN:
		t = &d.lan
	case Loopback:
		return
	}
	if _, ok := m.Body.(*streams.Piece); ok {
		t.Bytes += size
	}
	t.add(now, l.transit.waited(now, m.Sent), size)
}

// ReadDownlink reads the way in. It is meant to be called about once a beat.
func (n *Node) ReadDownlink(now Time) Downlink {
	n.now = now
	outside, lan := n.downlink.outside.take(), n.downlink.lan.take()
	d, parents := Downlink{Arrivals: outside}, n.parentsBy(Direct, Relayed)
	if len(parents) == 0 {
		d, parents = Downlink{Arrivals: lan}, n.parentsBy(LAN)
	}
	for _, s := range n.swarms {
		if !s.root && !s.finished {
			in := s.intake(parents)
			if d.Intakes = append(d.Intakes, in); in.Crossing > 0 {
				d.Late = max(d.Late, s.buffer.oldestGap())
			}
		}
	}
	parents = audible(now, parents)
	for _, l := range parents {
		d.Parents = append(d.Parents, l.peer)
	}
	least, most := n.downlink.queueOn(parents)
	d.Queue, d.Wait, d.Late = least, most, d.Late+most
	n.downlink.locateQueue(parents, d.Queue)
	if n.downlink.blamed {
		d.Queue = 0
	}
	return d
}

func (c *core) parentsBy(routes ...Route) (parents []*link) {
	for _, s := range c.swarms {
		for r := range s.parents.current {
			if slices.Contains(routes, r.to.route) && !slices.Contains(parents, r.to.link) {
				parents = append(parents, r.to.link)
			}
		}
	}
	return parents
}

// audible leaves out the parents that are silent. If all are, it may be that the
// link has narrowed so much, and they count for a little longer.
func audible(now Time, parents []*link) []*link {
	all := !slices.ContainsFunc(parents, func(l *link) bool { return !l.silent(now) })
	return slices.DeleteFunc(parents, func(l *link) bool { return l.silent(now) && (!all || now-l.heard > stateEvery) })
}

func (s *swarm) intake(parents []*link) Intake {
	in := Intake{Stream: s.id, Rates: s.rates, Top: s.quality.top, Joining: s.parents.behind(), Offered: topLayer}
	for r := range s.parents.current {
		if slices.Contains(parents, r.to.link) {
			in.Crossing++
		}
		if r.to.route == LAN {
			offer := r.to.state.Profile.Offers[r.Feed]
			if offer.Room == Closed {
				offer.Top = s.quality.top
			}
			in.Feeders, in.Offered = append(in.Feeders, r.to.peer), min(in.Offered, offer.Top)
		}
	}
	for _, c := range s.children.list {
		if c.partner.route == LAN && !slices.Contains(in.Fed, c.partner.peer) {
			in.Fed = append(in.Fed, c.partner.peer)
		}
	}
	return in
}

// oldestGap is how long the piece that is longest missing has been.
func (b *buffer) oldestGap() (age time.Duration) {
	if b.needsStart() {
		return 0
	}
	for l := range b.quality.top + 1 {
		if slot := b.window.slot(PieceID{l, b.window.layers[l].next}); slot != nil {
			age = max(age, b.now-slot.known)
		}
	}
	return age
}

// Forgo gives up on the pieces that are overdue, but for the lowest layer's.
// After congestion they would come too late, and keep the link full meanwhile.
func (n *Node) Forgo(now Time, id streams.ID) {
	s := n.at(now, id)
	if s == nil || s.root || s.buffer.needsStart() {
		return
	}
	for l := s.rates.lowest(s.quality.top) + 1; l <= s.quality.top; l++ {
		lw := &s.buffer.window.layers[l]
		for lw.next < lw.head && now-lw.slots[lw.next-lw.first].known > s.Delay/2 {
			lw.skipTo(lw.next + 1)
		}
	}
	s.partners.updateAll()
}

// knowsEmpty reports whether a link is older than the present queue. One that
// has only ever met that queue takes it for the path's own delay.
func (d *downlink) knowsEmpty(l *link) bool {
	return l.transit.since != 0 && (d.slowSince == 0 || l.transit.since < d.slowSince)
}

func (d *downlink) queueOn(parents []*link) (least, most time.Duration) {
	least = Never
	for _, l := range parents {
		if most = max(most, l.transit.inQueueNow()); l.queued {
			least = 0
		} else if d.knowsEmpty(l) {
			least = min(least, l.transit.inQueueNow())
		}
	}
	return min(least, most), most
}

// SetSiteFull says whether the link that neighbours share with us is congested.
func (n *Node) SetSiteFull(full bool) { n.downlink.siteFull = full }

// transitFor is the least and the most that a peer's messages lately took. A queue
// that neighbours meet too is left out, so that the peer does not take it for its own uplink's.
func (d *downlink) transitFor(l *link) (least, most Stamp) {
	if d.siteFull && !l.route.Local() {
		return l.transit.inBase.least(), l.transit.inBase.least()
	}
	return l.transit.in.least(), l.transit.inPeak.most()
}
