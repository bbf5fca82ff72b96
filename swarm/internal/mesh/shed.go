package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// shedAfter is the longest that a frame is left to wait at a root whose uplink
	// is too slow. It is within a player's usual delay, so sound does not stall.
	// The frames that no other needs give way sooner.
	shedAfter, shedSpareAfter = 800 * time.Millisecond, 200 * time.Millisecond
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

// shed decides whether a new piece is left out, which is done at its frame's first.
func (s *swarm) shed(p *streams.Piece) bool {
	d := &s.shedder
	if p.Layer < streams.Keyframes {
		return false
	}
	if p.Index == 0 {
		if p.Entry && p.Layer == streams.Keyframes {
			d.from = 0
		}
		if (d.from == 0 || p.Layer < d.from) && s.tooSlowFor(p) {
			d.from = p.Layer
		}
	}
	if d.from == 0 || p.Layer < d.from {
		return false
	}
	run := &d.runs[p.Layer]
	if run.To != p.Seq || run.From == run.To {
		s.tellSkips()
		*run = Skip{Layer: p.Layer, From: p.Seq}
	}
	run.To, d.untold[p.Layer], d.until = p.Seq+1, true, s.now+shortfallLife
	return true
}

// tooSlowFor reports whether a frame would wait too long, at a quality that the
// uplink cannot keep up. A wait behind a keyframe alone will pass.
func (s *swarm) tooSlowFor(p *streams.Piece) bool {
	b := &s.budget
	needed := s.firstCopyRate(p.Layer)
	if needed == 0 || b.rate == 0 || !b.estimate.Limited && b.ceiling < 0 {
		return false
	}
	for _, other := range s.swarms {
		if other != s {
			needed += other.firstCopyRate(topLayer)
		}
	}
	limit := shedAfter
	if p.Layer >= streams.Full {
		limit = shedSpareAfter
	}
	wait := b.estimate.Queue + min(b.rate, b.pace).TimeFor(OnTheWire(s.scheduler.firstCopyBytes()))
	return needed > b.share(spareShare) && wait > limit && s.sheds()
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
