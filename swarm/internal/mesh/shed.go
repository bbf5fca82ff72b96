package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// shedAfter is the longest that a frame may have waited at a root whose uplink
	// is too slow. The longer, the more motion follows each keyframe. Frames that
	// no other needs, or that hold up a keyframe, give way sooner.
	shedAfter, shedSpareAfter = 1050 * time.Millisecond, 200 * time.Millisecond
	// skipEvery is how often viewers are told of what has been shed. That is
	// sooner than the queue lets them notice it.
	skipEvery = 150 * time.Millisecond
	// shortfallLife is how long after the last frame was shed the uplink counts as too slow.
	shortfallLife = 5 * time.Second
)

// shedder leaves out the frames that a root's uplink cannot carry. Once one is
// left out, the rest of its layer and those above are of no use until the next
// keyframe. So viewers get the start of each group of pictures, for as long as fits.
type shedder struct {
	// from is the lowest layer that is being shed, or zero.
	from streams.Layer
	// runs holds each layer's pieces that were shed in a row, and untold which
	// of those have grown since toldAt.
	runs   [streams.MaxLayers]Skip
	untold [streams.MaxLayers]bool
	toldAt Time
	// until is when the uplink stops counting as too slow.
	until Time
}

// sheds reports whether this node can tell viewers of frames that it leaves out.
func (s *swarm) sheds() bool {
	return s.root && s.signer != nil && s.descriptor != nil && s.descriptor.Publisher.Equal(s.signer.Public())
}

// goesOnShedding reports whether a new piece depends on a frame that was shed.
func (s *swarm) goesOnShedding(p *streams.Piece) bool {
	d := &s.shedder
	if p.Entry && p.Index == 0 && p.Layer == streams.Keyframes {
		d.from = 0
	}
	if d.from == 0 || p.Layer < d.from {
		return false
	}
	s.shedRun(p.Layer, p.Seq, p.Seq+1)
	return true
}

// shedsLate sheds the frame that a first copy's parcel opens, if that has waited
// too long. All that depends on it goes too.
func (s *swarm) shedsLate(next *parcel) bool {
	p, ok := next.body.(*streams.Piece)
	if !ok || p.Index != 0 || p.Layer < streams.Keyframes || !s.tooSlowFor(p.Layer) {
		return false
	}
	to, limit, key := s.window.head(), shedAfter, s.window.entry
	superseded := key != nil && key.Layer == streams.Keyframes && key.Before[p.Layer] > p.Seq
	if superseded || p.Layer >= streams.Full {
		limit = shedSpareAfter
	}
	if s.now+leeway-next.due+s.budget.estimate.Queue <= limit {
		return false
	}
	if superseded {
		to = key.Before
	} else {
		s.shedder.from = p.Layer
	}
	for l := p.Layer; l <= topLayer; l++ {
		s.shedRun(l, p.Before[l], to[l])
	}
	s.tellSkips()
	for _, c := range s.children {
		c.partner.queue.discard(func(queued *parcel) bool {
			piece, ok := queued.body.(*streams.Piece)
			return ok && queued.swarm == s && s.withholds(idOf(piece), c.partner.link)
		})
	}
	return true
}

func (s *swarm) shedRun(l streams.Layer, from, to streams.Seq) {
	d := &s.shedder
	if from >= to {
		return
	}
	if run := &d.runs[l]; run.From < run.To && from <= run.To && to >= run.From {
		run.From, run.To = min(run.From, from), max(run.To, to)
	} else {
		s.tellSkips()
		*run = Skip{Layer: l, From: from, To: to}
	}
	d.untold[l], d.until = true, s.now+shortfallLife
}

// tooSlowFor reports whether the uplink cannot keep a quality up. If it can, a
// wait behind a keyframe will pass.
func (s *swarm) tooSlowFor(top streams.Layer) bool {
	b := &s.budget
	if !b.estimate.Limited && b.ceiling < 0 {
		return false
	}
	needed := s.firstCopyRate(top)
	for _, other := range s.swarms {
		if other != s {
			needed += other.firstCopyRate(topLayer)
		}
	}
	return needed > b.share(spareShare) && s.sheds()
}

// firstCopyRate is what a root's first copy takes of the budget, up to a layer.
func (s *swarm) firstCopyRate(top streams.Layer) (sum streams.Bitrate) {
	for _, c := range s.children {
		if c.first && s.budget.meters(c.partner.route) {
			sum += s.rates.upTo(min(top, c.top)) / streams.Substreams
		}
	}
	return sum
}

// tellSkips signs the runs that have grown, and sends them down.
func (s *swarm) tellSkips() {
	d := &s.shedder
	for l, run := range d.runs {
		if d.untold[l] {
			d.untold[l], d.toldAt = false, s.now
			s.receiveSkip(run.seal(s.signer, s.id))
		}
	}
}

func (s *swarm) tendShedder() {
	if s.now-s.shedder.toldAt >= skipEvery-rootTickEvery {
		s.tellSkips()
	}
}
