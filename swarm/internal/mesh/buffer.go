package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// keyframeWait is how long a joiner holds pieces for a keyframe before it
	// starts without one, so that sound plays between keyframes that are far apart.
	keyframeWait = 2 * time.Second
	// catchUpTime is how long a joiner tries for every frame since its first.
	catchUpTime = 1500 * time.Millisecond
)

// buffer takes pieces in. It delivers each to the readers once, after a span
// that covers it, and forwards it to the children.
type buffer struct {
	*swarm
	// window is nil until a viewer has a place to start. While it needs one, at
	// first or after an outage, it collects pieces in early.
	window *window
	early  []arrival
	// joined is when the viewer began, or began afresh, and lastPiece when it last
	// got anything new. It needs a start while joined is the later.
	joined, lastPiece Time
	// keyframe is the size of the larger recent keyframes, in bytes.
	keyframe int
	// meter measures a root's rates.
	meter meter
}

// arrival is a piece that came before the viewer had a place to start.
type arrival struct {
	piece *streams.Piece
	from  Tag
	at    Time
}

func (b *buffer) inject(p *streams.Piece) {
	if b.window == nil || !b.window.extend(b.now, extent(p), 0) {
		if p.Index != 0 {
			return
		}
		b.start(p.Before)
		b.window.extend(b.now, extent(p), 0)
	}
	if slot := b.window.slot(idOf(p)); slot != nil && slot.piece == nil {
		b.meter.add(b.now, p)
		slot.skipped = b.shedder.dependsOnShed(p)
		b.store(p)
	}
}

// needsStart reports whether the viewer needs a place to start.
func (b *buffer) needsStart() bool {
	return b.window == nil || !b.root && b.joined > b.lastPiece
}

// checkOutage lets go of the viewer's position after a long outage.
func (b *buffer) checkOutage() {
	if !b.needsStart() && b.now-max(b.parents.suppliedAt, b.lastPiece) > max(restartAfter, b.Delay) {
		b.joined = b.now
	}
}

// skipBacklog gives up catching up when it is slow and a newer keyframe has
// come. A crowd that joins at once would otherwise take long to work off its
// backlog, out of what little upload it leaves spare.
func (b *buffer) skipBacklog() {
	if b.needsStart() || !b.parents.behind() || b.window.entry == nil || b.now-b.joined < catchUpTime {
		return
	}
	to := b.window.start()
	to[streams.Audio] = b.window.layers[streams.Audio].first // sound is little, and a hole in it is heard
	if b.window.missingBefore(to)*usualPiece <= b.rates.upTo(b.quality.top).BytesIn(catchUpTime/4) {
		return
	}
	for l := range b.quality.top + 1 {
		for b.window.layers[l].first < to[l] {
			b.window.dropFirst(l)
		}
	}
	b.deliver(streams.Event{Span: &streams.Span{From: to, Top: b.quality.top}})
	b.partners.updateAll()
}

func (b *buffer) receivePiece(from *partner, p *streams.Piece) {
	switch {
	case !b.links.entitled(from.link):
		b.links.strike(from.link)
	case b.root && from.peer != b.source || b.finished:
	case b.needsStart():
		b.noteSupply(from)
		b.collect(arrival{p, from.tag, b.now})
	default:
		b.accept(from, p)
	}
}

// noteSupply keeps account while there is no window to show gaps: any piece
// proves that the stream runs, and so that every parent owes us some.
func (b *buffer) noteSupply(from *partner) {
	for i := range streams.Substreams {
		if f := &b.parents.feeds[i]; f.sentBy(from) {
			f.noteProgress(b.now, 0)
		} else if f.owed == 0 && f.progress <= max(b.joined, f.adopted) {
			f.owed = b.now
		}
	}
}

// collect holds a piece until one comes that the viewer can start at. The
// place is thus signed by the publisher, and no partner can mislead us.
func (b *buffer) collect(a arrival) {
	if b.window != nil && a.piece.Seq < b.window.layers[a.piece.Layer].head {
		return
	}
	if len(b.early) == maxEarlyPieces {
		b.early = b.early[1:]
	}
	b.early = append(b.early, a)
	p := a.piece
	waited := b.now-b.early[0].at > keyframeWait
	if p.Time >= opening && (p.Index != 0 || !waited && !b.opensPicture(p)) {
		return
	}
	b.start(startAt(p))
	b.lastPiece = b.now
	early := b.early
	b.early = nil
	for _, a := range early {
		if slot := b.slotFor(a.piece); slot != nil && slot.piece == nil {
			slot.from = a.from
			b.store(a.piece)
		}
	}
	// Parents that started us at a later keyframe can now send the difference.
	b.partners.updateAll()
}

// opensPicture reports whether p is in an entry frame of the best track taken.
func (b *buffer) opensPicture(p *streams.Piece) bool {
	best := streams.Audio
	for _, l := range b.descriptor.Layers {
		if l <= b.quality.top {
			best = min(l, streams.Keyframes)
		}
	}
	return p.Entry && p.Layer >= best
}

// start opens the window at a position, or moves it ahead to there.
func (b *buffer) start(from streams.Cursor) {
	if b.window != nil {
		for l, head := range b.window.head() {
			from[l] = max(from[l], head)
		}
	}
	b.window = newWindow(from, b.quality.top)
	b.deliver(streams.Event{Span: &streams.Span{From: from, Top: b.quality.top}})
}

// pieceTime is how far apart a keyframe's pieces may be expected: a swarm has
// a few times the stream's rate to send them at, and no more.
func (b *buffer) pieceTime() time.Duration {
	const burstRate = 3
	return (burstRate * max(b.rates.upTo(topLayer), usualRate/2)).TimeFor(usualPiece)
}

// slotFor returns the slot for a piece, or nil if there is no use for it.
func (b *buffer) slotFor(p *streams.Piece) *slot {
	if !b.window.extend(b.now, extent(p), b.pieceTime()) {
		b.joined = b.now + 1
		return nil
	}
	return b.window.slot(idOf(p))
}

func (b *buffer) accept(from *partner, p *streams.Piece) {
	slot := b.slotFor(p)
	if slot == nil {
		// An honest parent can be very late, but then it still sends each substream in order.
		last := &from.tooLate[idOf(p).substream()][p.Layer]
		if p.Seq < *last {
			b.links.strike(from.link)
		}
		*last = max(*last, p.Seq+1)
		return
	}
	again := slot.from == from.tag
	slot.from = from.tag
	f := &b.parents.feeds[idOf(p).substream()]
	if r := f.trial; r.granted() && r.to == from && b.parents.proves(f, slot) {
		b.parents.adopt(f)
	}
	fed := f.sentBy(from)
	if fed {
		f.noteProgress(b.now, min(slot.known, b.now))
	}
	if slot.piece != nil {
		if again {
			b.links.strike(from.link)
		}
		return
	}
	f.noteLateness(max(0, b.now-slot.known))
	if !fed && f.parent != nil && b.now-f.parent.to.sentAt > beatEvery {
		f.parent.to.stateDue = true // so that it does not send the piece too
	}
	switch {
	case slot.asked != from.tag || fed && slot.tries == 0:
	case slot.lastChance:
		b.repair.recovered.Fallback++
	default:
		b.repair.recovered.Pull++
	}
	b.store(p)
}

// store takes in a new piece, and passes it on.
func (b *buffer) store(p *streams.Piece) {
	b.window.fill(p)
	b.window.shrink()
	b.lastPiece = max(b.now, b.joined)
	if p.Entry && p.Index == 0 && p.Layer == streams.Keyframes {
		b.keyframe = max(p.Count*len(p.Bytes()), b.keyframe*3/4)
	}
	b.deliver(streams.Event{Piece: p})
	b.deliverSkips()
	b.children.forward(p)
	b.parity.notePiece(idOf(p))
}

// Replay lists what a new reader needs to start at the stream's last keyframe.
func (n *Node) Replay(id streams.ID) (events []streams.Event) {
	s := n.swarmOf(KeyOf(id))
	if s == nil || s.descriptor == nil {
		return nil
	}
	events = append(events, streams.Event{Descriptor: s.descriptor})
	if s.buffer.window != nil {
		from := s.buffer.window.start()
		events = append(events, streams.Event{Span: &streams.Span{From: from, Top: s.quality.top}})
		for _, p := range s.buffer.window.between(from, s.buffer.window.head(), func(PieceID) bool { return true }) {
			events = append(events, streams.Event{Piece: p})
		}
	}
	if s.end != nil {
		events = append(events, streams.Event{End: s.end})
	}
	return events
}

func (b *buffer) hasAllUpTo(final streams.Cursor) bool {
	if b.window == nil {
		return final == streams.Cursor{}
	}
	for l := range b.quality.top + 1 {
		if b.window.layers[l].next < final[l] {
			return false
		}
	}
	return true
}

// idle reports whether a viewer has had nothing for probeAfter.
func (b *buffer) idle() bool {
	if b.root || b.finished || b.descriptor == nil || len(b.early) > 0 && b.now-b.early[len(b.early)-1].at < probeAfter {
		return false
	}
	return b.now-max(b.lastPiece, b.joined+probeAfter) > probeAfter
}
