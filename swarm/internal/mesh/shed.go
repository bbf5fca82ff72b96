package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// shedAfter is how soon after its filming a frame must have left a root whose
	// uplink is too slow. The longer, the more motion follows each keyframe. Frames
	// that no other needs, or that hold up a keyframe, may wait for shedSpareAfter.
	// A keyframe gives way only to a newer one.
	shedAfter, shedSpareAfter = 1150 * time.Millisecond, 200 * time.Millisecond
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
	*swarm
	// from is the lowest layer that is being shed, or zero.
	from streams.Layer
	// runs holds each layer's pieces that were shed in a row, and untold which
	// of those have grown since toldAt.
	runs   [streams.MaxLayers]Skip
	untold [streams.MaxLayers]bool
	toldAt Time
	// until is when the root's uplink stops counting as too slow. Viewers keep it too.
	until Time
}

// lately reports whether the root has shed a frame within shortfallLife.
func (sh *shedder) lately() bool { return sh.now < sh.until }

// enabled reports whether this node can tell viewers of frames that it leaves out.
func (sh *shedder) enabled() bool {
	return sh.root && sh.signer != nil && sh.descriptor != nil && sh.descriptor.Publisher.Equal(sh.signer.Public())
}

// dependsOnShed reports whether a new piece depends on a frame that was shed.
func (sh *shedder) dependsOnShed(p *streams.Piece) bool {
	if p.Entry && p.Index == 0 && p.Layer == streams.Keyframes {
		sh.from = 0
	}
	if sh.from == 0 || p.Layer < sh.from {
		return false
	}
	sh.shedRun(p.Layer, p.Seq, p.Seq+1)
	return true
}

// lateFrame finds a frame that waits in the first copy and cannot leave in time.
// It returns the frame's first piece, or nil.
func (sh *shedder) lateFrame() *streams.Piece {
	for _, c := range sh.children.list {
		if !c.first || !sh.budget.meters(c.partner.route) {
			continue
		}
		for _, queued := range c.partner.queue {
			if p, ok := queued.body.(*streams.Piece); ok && queued.child == c && p.Index == 0 && sh.isLate(p) && sh.tooSlowFor(p.Layer) {
				return p
			}
		}
	}
	return nil
}

func (sh *shedder) isLate(p *streams.Piece) bool {
	slot := sh.buffer.window.slot(idOf(p))
	if slot == nil || p.Layer < streams.Keyframes {
		return false
	}
	waited := sh.now - slot.known + sh.budget.estimate.Queue
	if sh.newerKeyframe(p) != nil || p.Layer >= streams.Full {
		return waited > shedSpareAfter
	}
	return p.Layer > streams.Keyframes && waited+sh.budget.pace.TimeFor(p.Count*len(p.Bytes())) > shedAfter
}

// newerKeyframe is the first piece of the newest keyframe, if that follows p.
func (sh *shedder) newerKeyframe(p *streams.Piece) *streams.Piece {
	if key := sh.buffer.window.entry; key != nil && key.Layer == streams.Keyframes && key.Before[p.Layer] > p.Seq {
		return key
	}
	return nil
}

// shed leaves out the frame that p opens, and all that depends on it.
func (sh *shedder) shed(p *streams.Piece) {
	to := sh.buffer.window.head()
	if key := sh.newerKeyframe(p); key != nil {
		to = key.Before
	} else {
		sh.from = p.Layer
	}
	for l := p.Layer; l <= topLayer; l++ {
		sh.shedRun(l, p.Before[l], to[l])
	}
	sh.sendSkips()
	for _, c := range sh.children.list {
		c.partner.queue.discard(func(queued *outgoing) bool {
			piece, ok := queued.body.(*streams.Piece)
			return ok && queued.swarm == sh.swarm && sh.buffer.withholds(idOf(piece), c.partner.link)
		})
	}
}

func (sh *shedder) shedRun(l streams.Layer, from, to streams.Seq) {
	if from >= to {
		return
	}
	if run := &sh.runs[l]; run.From < run.To && from <= run.To && to >= run.From {
		run.From, run.To = min(run.From, from), max(run.To, to)
	} else {
		sh.sendSkips()
		*run = Skip{Layer: l, From: from, To: to}
	}
	sh.untold[l] = true
}

// tooSlowFor reports whether the uplink cannot keep a quality up. If it can, a
// wait behind a keyframe will pass.
func (sh *shedder) tooSlowFor(top streams.Layer) bool {
	b := &sh.budget
	if !b.estimate.Limited && b.ceiling < 0 {
		return false
	}
	needed := sh.slots.firstCopyRate(top)
	for _, other := range sh.swarms {
		if other != sh.swarm {
			needed += other.slots.firstCopyRate(topLayer)
		}
	}
	return needed > b.share(spareShare) && sh.enabled()
}

// firstCopyRate is what a root's first copy takes of the budget, up to a layer.
func (sl *slotTable) firstCopyRate(top streams.Layer) (sum streams.Bitrate) {
	for _, c := range sl.children.list {
		if c.first && sl.budget.meters(c.partner.route) {
			sum += sl.rates.upTo(min(top, c.top)) / streams.Substreams
		}
	}
	return sum
}

// sendSkips signs the runs that have grown, and sends them down.
func (sh *shedder) sendSkips() {
	for l, run := range sh.runs {
		if sh.untold[l] {
			sh.untold[l], sh.toldAt = false, sh.now
			sh.buffer.receiveSkip(run.seal(sh.signer, sh.id))
		}
	}
}

func (sh *shedder) tick() {
	if p := sh.lateFrame(); p != nil {
		sh.shed(p)
	}
	if sh.now-sh.toldAt >= skipEvery-longestTick {
		sh.sendSkips()
	}
}
