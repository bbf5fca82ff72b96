package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// childSet holds the standing pulls that we serve, and serves single pulls. A
// child is in list exactly while it is sent pieces, and a partner has at most one
// on each feed. No child is sent a layer above its top.
type childSet struct {
	*swarm
	// list is in order of rank, as of the last allocation. Pieces go out in that order.
	list       []*child
	pullBudget bucket
}

// child is a partner's want, and our decision on it.
type child struct {
	Want
	partner *partner
	verdict Verdict
	// top is the highest layer that it is sent; limited says that this is for lack of upload.
	top     streams.Layer
	limited bool
	// since is when it was made, and until when an evicted one is cut off.
	since, until Time
	// rank is its right to a slot, as of the last allocation.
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
func (cs *childSet) considerWants(p *partner) {
	wants := p.state.Wants
	p.grants = slices.DeleteFunc(p.grants, func(c *child) bool {
		at := slices.IndexFunc(wants, func(w Want) bool { return w.ID == c.ID })
		if at < 0 {
			cs.revoke(c)
			return true
		}
		if w := wants[at]; w.Top != c.Top || w.Strength != c.Strength || w.Avoid != c.Avoid || p.state.Leaving {
			c.Top, c.Strength, c.Avoid, cs.slots.outdated = w.Top, w.Strength, w.Avoid, true
		}
		return false
	})
	for _, w := range wants {
		if !slices.ContainsFunc(p.grants, func(c *child) bool { return c.ID == w.ID }) {
			c := &child{Want: w, partner: p, since: cs.now}
			cs.decide(c)
			p.grants, p.stateDue, p.activeAt = append(p.grants, c), true, cs.now
		}
	}
	if has := &p.state.Map; has.Started {
		p.queue.discard(func(queued *outgoing) bool {
			piece, ok := queued.body.(*streams.Piece)
			return ok && queued.swarm == cs.swarm && queued.child != nil && !has.needs(idOf(piece))
		})
	}
	p.need = NoNeed
	for _, c := range p.grants {
		if c.fed() {
			p.need = p.state.Need
			cs.backfill(c)
		}
	}
}

func (cs *childSet) decide(c *child) {
	cs.slots.allocate()
	switch {
	case c.Urgency == Standby:
		if cs.mayStandBy(c) && (cs.helping() || cs.standbys() < maxStandbys) {
			c.verdict = Granted
		}
	case cs.slots.admits(c):
		c.verdict = Granted
		for l := range c.from {
			c.from[l] = notSent
		}
		cs.slots.makeRoom(c)
		cs.list, cs.slots.outdated = append(cs.list, c), true
		cs.slots.allocate()
		cs.sendOldSkips(c)
	default:
		cs.gossip.send(c.partner)
	}
}

func (cs *childSet) revoke(c *child) {
	if c.fed() {
		cs.list = remove(cs.list, c)
		c.partner.queue.discard(func(p *outgoing) bool { return p.child == c })
		cs.slots.outdated = true
	}
	c.verdict = Refused
}

func (cs *childSet) answer(c *child) Answer {
	a := Answer{ID: c.ID, Verdict: c.verdict, Top: c.top}
	if c.verdict == Refused {
		return a
	}
	if c.standsBy() {
		a.Top = min(c.Top, cs.slots.topOf(c.Feed))
	}
	a.Lag, a.Behind = cs.slots.lagFor(c.Feed, len(cs.list)), c.backlog > 0
	if !cs.root && c.Feed != ParityFeed {
		f := &cs.parents.feeds[c.Feed]
		a.Detached, a.Behind = !cs.finished && !f.attached(cs.now), a.Behind || f.behind(cs.now)
		if f.parent != nil {
			a.Path = append(make([]Tag, 0, len(f.parent.answer.Path)+1), f.parent.answer.Path...)
		}
	}
	a.Path = append(a.Path, cs.tag)
	return a
}

func (cs *childSet) tick() {
	for i := len(cs.list) - 1; i >= 0; i-- {
		c := cs.list[i]
		switch p := c.partner; {
		case c.verdict == Evicted && cs.now >= c.until:
			cs.revoke(c)
			p.stateDue = true
		case cs.now-p.sent > beatEvery-tickEvery && !p.stateDue && !p.busy():
			cs.partners.send(p, Beat{})
		}
	}
}

// forward queues a new piece for the children that stand to get it.
func (cs *childSet) forward(p *streams.Piece) {
	id := idOf(p)
	for i, c := range cs.list {
		if c.Feed != id.substream() || id.Layer > c.top || cs.buffer.withholds(id, c.partner.link) {
			continue
		}
		c.partner.piggyback(cs.now)
		if c.from[id.Layer] == notSent {
			cs.backfill(c)
		} else if id.Seq >= c.from[id.Layer] && c.partner.state.Map.needs(id) {
			// A keyframe to skip to overtakes the backlog. So does a root's first copy,
			// if other viewers would wait for it, or there is no upload to catch up with.
			overtakes := func() bool {
				return p == cs.buffer.window.entry || c.first && (len(cs.list) > streams.Substreams || cs.shedder.tooSlowFor(topLayer))
			}
			if c.backlog > 0 && !overtakes() {
				cs.post(c, p, cs.now+leeway+c.debt, true)
			} else {
				// A frame's pieces go in order, so that all substreams start at once.
				cs.post(c, p, cs.now+leeway+Time(p.Index*childrenPerLink*cs.links.limit+i), false)
			}
		}
	}
}

// backfill queues what a child lacks from before its standing pull began.
func (cs *childSet) backfill(c *child) {
	if cs.buffer.window == nil || c.Feed == ParityFeed {
		return
	}
	has := &c.partner.state.Map
	start, until := cs.buffer.window.start(), c.from
	for l := range c.from {
		switch {
		case streams.Layer(l) > c.top:
			c.from[l], until[l] = notSent, 0
		case has.Started && has.Layers[l] != LayerMap{}:
			c.from[l] = min(c.from[l], has.Layers[l].Next)
		case c.from[l] != notSent:
		case has.Started:
			c.from[l] = cs.buffer.window.layers[l].head - min(cs.buffer.window.layers[l].head, streams.Substreams)
		default:
			c.from[l] = start[l]
		}
	}
	if c.from == until {
		return
	}
	pieces := cs.buffer.window.between(c.from, until, func(id PieceID) bool {
		// Whichever substream comes first, the keyframe's first piece lets the child start.
		opens := !has.Started && cs.buffer.window.entry != nil && id == idOf(cs.buffer.window.entry)
		return (opens || id.substream() == c.Feed && has.needs(id)) && !cs.buffer.withholds(id, c.partner.link)
	})
	for _, p := range pieces {
		// Beyond its share, even a repair goes no faster than spare upload allows.
		if c.Joining || !has.Started || c.backlog > 0 || !cs.scheduler.mayPrioritize(c.partner.link) {
			c.debt = min(p.Time-pieces[0].Time, maxRetention)
			cs.post(c, p, cs.now+leeway+c.debt, true)
		} else {
			cs.post(c, p, cs.repairDue(c.partner, len(p.Bytes())), false)
		}
	}
}

// repairDue puts a piece that is late already ahead of the fresh ones, for as
// long as the peer stays within its share.
func (cs *childSet) repairDue(p *partner, size int) Time {
	if !cs.scheduler.mayPrioritize(p.link) {
		return cs.now + 2*leeway
	}
	p.priority.spend(size)
	return cs.now + leeway/2
}

func (cs *childSet) post(c *child, p *streams.Piece, due Time, backlog bool) {
	item := outgoing{
		swarm: cs.swarm, child: c, body: p, layer: p.Layer, size: len(p.Bytes()),
		due: due, expires: due + c.partner.timeToLive(), backlog: backlog,
	}
	if c.first && !backlog {
		item.lead = firstCopyLead
	}
	if c.first && cs.shedder.enabled() {
		item.expires = due + retention // whole frames are shed instead, and with notice
	}
	cs.scheduler.enqueue(c.partner.link, item)
}

// timeToLive is how long past its due time a piece may still be of use to a
// partner or to those it feeds.
func (p *partner) timeToLive() time.Duration { return p.state.Delay + time.Second }

func (cs *childSet) sendMetadata() {
	for _, c := range cs.list {
		cs.partners.sendMetadata(c.partner)
	}
}

func (cs *childSet) setVerdict(c *child, v Verdict) {
	if c.verdict != v {
		c.verdict, c.partner.stateDue = v, true
		if v != Granted {
			cs.gossip.send(c.partner)
		}
	}
}

func (cs *childSet) evict(c *child) {
	c.until = cs.now + evictionGrace
	cs.setVerdict(c, Evicted)
}
