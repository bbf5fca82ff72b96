package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// child is a partner's want, and our decision on it. It is in swarm.children
// exactly while it is being sent pieces.
type child struct {
	Want
	partner *partner
	verdict Verdict
	// top is the highest layer that it is sent; rationed, for lack of upload.
	top      streams.Layer
	rationed bool
	// since is when it was made, and until when an evicted one is cut off.
	since, until Time
	// rank is its right to a slot, as last settled.
	rank int
	// first says that it takes a root's first copy of its substream.
	first bool
	// from is where the standing pull begins in each layer, or notSent.
	from streams.Cursor
	// A joiner's pieces are due debt later than the others', so it catches up on
	// spare upload alone. backlog counts those that are still queued.
	backlog int
	debt    time.Duration
}

const notSent = ^streams.Seq(0)

func (c *child) standsBy() bool { return c.Urgency == Standby && c.verdict != Refused }
func (c *child) fed() bool      { return c.Urgency != Standby && c.verdict != Refused }

// considerWants brings our decisions in line with a partner's new State.
func (s *swarm) considerWants(p *partner) {
	wants := p.state.Wants
	p.grants = slices.DeleteFunc(p.grants, func(c *child) bool {
		at := slices.IndexFunc(wants, func(w Want) bool { return w.ID == c.ID })
		if at < 0 {
			s.revoke(c)
			return true
		}
		if w := wants[at]; w.Top != c.Top || w.Strength != c.Strength || w.Avoid != c.Avoid || p.state.Leaving {
			c.Top, c.Strength, c.Avoid, s.unsettled = w.Top, w.Strength, w.Avoid, true
		}
		return false
	})
	for _, w := range wants {
		if !slices.ContainsFunc(p.grants, func(c *child) bool { return c.ID == w.ID }) {
			c := &child{Want: w, partner: p, since: s.now}
			s.decide(c)
			p.grants, p.stale, p.engaged = append(p.grants, c), true, s.now
		}
	}
	if has := &p.state.Map; has.Started {
		p.queue.discard(func(queued *parcel) bool {
			piece, ok := queued.body.(*streams.Piece)
			return ok && queued.swarm == s && queued.child != nil && !has.needs(idOf(piece))
		})
	}
	p.need = Content
	for _, c := range p.grants {
		if c.fed() {
			p.need = p.state.Need
			s.backfill(c)
		}
	}
}

func (s *swarm) decide(c *child) {
	s.settle()
	switch {
	case c.Urgency == Standby:
		if s.mayStandBy(c) && (s.helping() || s.promises() < maxPromises) {
			c.verdict = Granted
		}
	case s.admits(c):
		c.verdict = Granted
		for l := range c.from {
			c.from[l] = notSent
		}
		s.makeRoom(c)
		s.children, s.unsettled = append(s.children, c), true
		s.settle()
		s.tellOldSkips(c)
	default:
		s.sendGossip(c.partner)
	}
}

func (s *swarm) revoke(c *child) {
	if c.fed() {
		s.children = slices.DeleteFunc(s.children, func(other *child) bool { return other == c })
		c.partner.queue.discard(func(p *parcel) bool { return p.child == c })
		s.unsettled = true
	}
	c.verdict = Refused
}

func (s *swarm) answer(c *child) Answer {
	a := Answer{ID: c.ID, Verdict: c.verdict, Top: c.top}
	if c.verdict == Refused {
		return a
	}
	if c.standsBy() {
		a.Top = min(c.Top, s.topOf(c.Feed))
	}
	a.Lag, a.Behind = s.lagFor(c.Feed, len(s.children)), c.backlog > 0
	if !s.root && c.Feed != ParityFeed {
		f := &s.feeds[c.Feed]
		a.Detached, a.Behind = !s.finished && !f.attached(s.now), a.Behind || f.behind(s.now)
		if f.parent != nil {
			a.Path = append(make([]Tag, 0, len(f.parent.answer.Path)+1), f.parent.answer.Path...)
		}
	}
	a.Path = append(a.Path, s.tag)
	return a
}

func (s *swarm) tendChildren() {
	for i := len(s.children) - 1; i >= 0; i-- {
		c := s.children[i]
		switch p := c.partner; {
		case c.verdict == Evicted && s.now >= c.until:
			s.revoke(c)
			p.stale = true
		case s.now-p.spoke > beatEvery-tickEvery && !p.stale && !p.busy():
			s.send(p.link, s.key, Beat{})
		}
	}
}

// forward queues a new piece for the children that stand to get it.
func (s *swarm) forward(p *streams.Piece) {
	id := idOf(p)
	for i, c := range s.children {
		if c.Feed != id.substream() || id.Layer > c.top || s.withholds(id, c.partner.link) {
			continue
		}
		c.partner.rideAlong(s.now)
		if c.from[id.Layer] == notSent {
			s.backfill(c)
		} else if id.Seq >= c.from[id.Layer] && c.partner.state.Map.needs(id) {
			// News of a keyframe to skip to overtakes the backlog.
			if c.backlog > 0 && p != s.window.entry {
				s.post(c, p, s.now+leeway+c.debt, true)
			} else {
				// A frame's pieces go in order, so that all substreams start at once.
				s.post(c, p, s.now+leeway+Time(p.Index*maxChildren+i), false)
			}
		}
	}
}

// backfill queues what a child lacks from before its standing pull began.
func (s *swarm) backfill(c *child) {
	if s.window == nil || c.Feed == ParityFeed {
		return
	}
	has := &c.partner.state.Map
	start, until := s.window.start(), c.from
	for l := range c.from {
		switch {
		case streams.Layer(l) > c.top:
			c.from[l], until[l] = notSent, 0
		case has.Started && has.Layers[l] != LayerMap{}:
			c.from[l] = min(c.from[l], has.Layers[l].Next)
		case c.from[l] != notSent:
		case has.Started:
			c.from[l] = s.window.layers[l].head - min(s.window.layers[l].head, streams.Substreams)
		default:
			c.from[l] = start[l]
		}
	}
	if c.from == until {
		return
	}
	pieces := s.window.between(c.from, until, func(id PieceID) bool {
		// Whichever substream comes first, the keyframe's first piece lets the child start.
		opens := !has.Started && s.window.entry != nil && id == idOf(s.window.entry)
		return (opens || id.substream() == c.Feed && has.needs(id)) && !s.withholds(id, c.partner.link)
	})
	for _, p := range pieces {
		// Beyond its share, even a repair goes no faster than spare upload allows.
		if c.Joining || !has.Started || c.backlog > 0 || !s.mayFavour(c.partner.link) {
			c.debt = min(p.Time-pieces[0].Time, maxRetention)
			s.post(c, p, s.now+leeway+c.debt, true)
		} else {
			s.post(c, p, s.repairDue(c.partner, len(p.Bytes())), false)
		}
	}
}

// repairDue puts a piece that is late already ahead of the fresh ones, for as
// long as the peer stays within its share.
func (s *swarm) repairDue(p *partner, size int) Time {
	if !s.mayFavour(p.link) {
		return s.now + 2*leeway
	}
	p.favour.spend(size)
	return s.now + leeway/2
}

func (s *swarm) post(c *child, p *streams.Piece, due Time, backlog bool) {
	parcel := parcel{
		swarm: s, child: c, body: p, layer: p.Layer, size: len(p.Bytes()),
		due: due, expires: due + c.partner.shelfLife(), backlog: backlog,
	}
	if c.first && !backlog {
		parcel.lead = firstCopyLead
	}
	s.enqueue(c.partner.link, parcel)
}

// shelfLife is how long past its due time a piece may still be of use to a
// partner or to those it feeds.
func (p *partner) shelfLife() time.Duration { return p.state.Delay + time.Second }
