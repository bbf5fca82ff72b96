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

// arrival is a piece that came before the viewer had a place to start.
type arrival struct {
	piece *streams.Piece
	from  Tag
	at    Time
}

func (s *swarm) describe(d *streams.Descriptor) {
	if d.ID != s.id || s.descriptor != nil && d.Revision <= s.descriptor.Revision {
		return
	}
	s.descriptor, s.unsettled = d, true
	s.deliver(streams.Event{Descriptor: d})
	s.briefChildren()
}

func (s *swarm) conclude(end *streams.End) {
	if s.end != nil || s.descriptor == nil {
		return
	}
	s.end, s.endedAt = end, s.now
	if s.window != nil {
		s.window.extend(s.now, end.Final, 0)
	}
	s.deliver(streams.Event{End: end})
	s.briefChildren()
}

func (s *swarm) briefChildren() {
	for _, c := range s.children {
		s.brief(c.partner)
	}
}

func (s *swarm) inject(p *streams.Piece) {
	if s.window == nil || !s.window.extend(s.now, extent(p), 0) {
		if p.Index != 0 {
			return
		}
		s.start(p.Before)
		s.window.extend(s.now, extent(p), 0)
	}
	if slot := s.window.slot(idOf(p)); slot != nil && slot.piece == nil {
		s.meter.add(s.now, p)
		slot.skipped = s.goesOnShedding(p)
		s.store(p)
	}
}

// adrift reports whether the viewer needs a place to start.
func (s *swarm) adrift() bool {
	return s.window == nil || !s.root && s.joined > s.lastPiece
}

// checkAdrift lets go of the viewer's position after a long outage.
func (s *swarm) checkAdrift() {
	if !s.adrift() && s.now-max(s.supplied, s.lastPiece) > max(adriftAfter, s.Delay) {
		s.joined = s.now
	}
}

// skipBacklog gives up catching up when it is slow and a newer keyframe has
// come. A crowd that joins at once would otherwise take long to work off its
// backlog, out of what little upload it leaves spare.
func (s *swarm) skipBacklog() {
	if s.adrift() || !s.behind() || s.window.entry == nil || s.now-s.joined < catchUpTime {
		return
	}
	to := s.window.start()
	if s.window.missingBefore(to)*usualPiece <= s.rates.upTo(s.top).BytesIn(catchUpTime/4) {
		return
	}
	for l := range s.top + 1 {
		for s.window.layers[l].first < to[l] {
			s.window.dropFirst(l)
		}
	}
	s.deliver(streams.Event{Span: &streams.Span{From: to, Top: s.top}})
	s.tellAll()
}

func (s *swarm) receivePiece(from *partner, p *streams.Piece) {
	switch {
	case !s.entitled(from.link):
		s.strike(from.link)
	case s.root && from.peer != s.source || s.finished:
	case s.adrift():
		s.noteSupply(from)
		s.collect(arrival{p, from.tag, s.now})
	default:
		s.accept(from, p)
	}
}

// noteSupply keeps account while there is no window to show gaps: any piece
// proves that the stream runs, and so that every parent owes us some.
func (s *swarm) noteSupply(from *partner) {
	for i := range streams.Substreams {
		if f := &s.feeds[i]; f.sentBy(from) {
			f.noteProgress(s.now, 0)
		} else if f.owed == 0 && f.progress <= max(s.joined, f.adopted) {
			f.owed = s.now
		}
	}
}

// collect holds a piece until one comes that the viewer can start at. The
// place is thus signed by the publisher, and no partner can mislead us.
func (s *swarm) collect(a arrival) {
	if s.window != nil && a.piece.Seq < s.window.layers[a.piece.Layer].head {
		return
	}
	if len(s.early) == maxEarlyPieces {
		s.early = s.early[1:]
	}
	s.early = append(s.early, a)
	p := a.piece
	waited := s.now-s.early[0].at > keyframeWait
	if p.Time >= opening && (p.Index != 0 || !waited && !s.opensPicture(p)) {
		return
	}
	s.start(startAt(p))
	s.lastPiece = s.now
	early := s.early
	s.early = nil
	for _, a := range early {
		if slot := s.vacancy(a.piece); slot != nil && slot.piece == nil {
			slot.from = a.from
			s.store(a.piece)
		}
	}
	// Parents that started us at a later keyframe can now send the difference.
	s.tellAll()
}

// opensPicture reports whether p is in an entry frame of the best track taken.
func (s *swarm) opensPicture(p *streams.Piece) bool {
	best := streams.Audio
	for _, l := range s.descriptor.Layers {
		if l <= s.top {
			best = min(l, streams.Keyframes)
		}
	}
	return p.Entry && p.Layer >= best
}

// start opens the window at a position, or moves it ahead to there.
func (s *swarm) start(from streams.Cursor) {
	if s.window != nil {
		for l, head := range s.window.head() {
			from[l] = max(from[l], head)
		}
	}
	s.window = newWindow(from, s.top)
	s.deliver(streams.Event{Span: &streams.Span{From: from, Top: s.top}})
}

// pieceTime is how far apart a keyframe's pieces may be expected: a swarm has
// a few times the stream's rate to send them at, and no more.
func (s *swarm) pieceTime() time.Duration {
	const burstRate = 3
	return (burstRate * max(s.rates.upTo(topLayer), usualRate/2)).TimeFor(usualPiece)
}

// vacancy returns the slot for a piece, or nil if there is no use for it.
func (s *swarm) vacancy(p *streams.Piece) *slot {
	if !s.window.extend(s.now, extent(p), s.pieceTime()) {
		s.joined = s.now + 1
		return nil
	}
	return s.window.slot(idOf(p))
}

func (s *swarm) accept(from *partner, p *streams.Piece) {
	slot := s.vacancy(p)
	if slot == nil {
		// An honest parent can be very late, but then it still sends each substream in order.
		last := &from.tooLate[idOf(p).substream()][p.Layer]
		if p.Seq < *last {
			s.strike(from.link)
		}
		*last = max(*last, p.Seq+1)
		return
	}
	again := slot.from == from.tag
	slot.from = from.tag
	f := &s.feeds[idOf(p).substream()]
	if r := f.trial; r.granted() && r.to == from && s.proves(f, slot) {
		s.adopt(f)
	}
	fed := f.sentBy(from)
	if fed {
		f.noteProgress(s.now, min(slot.known, s.now))
	}
	if slot.piece != nil {
		if again {
			s.strike(from.link)
		}
		return
	}
	f.noteLateness(max(0, s.now-slot.known))
	if !fed && f.parent != nil && s.now-f.parent.to.told > beatEvery {
		f.parent.to.stale = true // so that it does not send the piece too
	}
	switch {
	case slot.asked != from.tag || fed && slot.tries == 0:
	case slot.lastChance:
		s.recovered.Fallback++
	default:
		s.recovered.Pull++
	}
	s.store(p)
}

// store takes in a new piece, and passes it on.
func (s *swarm) store(p *streams.Piece) {
	s.window.fill(p)
	s.window.shrink()
	s.lastPiece = max(s.now, s.joined)
	if p.Entry && p.Index == 0 && p.Layer == streams.Keyframes {
		s.keyframe = max(p.Count*len(p.Bytes()), s.keyframe*3/4)
	}
	s.deliver(streams.Event{Piece: p})
	s.deliverSkips()
	s.forward(p)
	s.useParity(idOf(p))
}

// Replay lists what a new reader needs to start at the stream's last keyframe.
func (n *Node) Replay(id streams.ID) (events []streams.Event) {
	s := n.swarmOf(KeyOf(id))
	if s == nil || s.descriptor == nil {
		return nil
	}
	events = append(events, streams.Event{Descriptor: s.descriptor})
	if s.window != nil {
		from := s.window.start()
		events = append(events, streams.Event{Span: &streams.Span{From: from, Top: s.top}})
		for _, p := range s.window.between(from, s.window.head(), func(PieceID) bool { return true }) {
			events = append(events, streams.Event{Piece: p})
		}
	}
	if s.end != nil {
		events = append(events, streams.Event{End: s.end})
	}
	return events
}
