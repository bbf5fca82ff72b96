package mesh

import (
	"cmp"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// opening is the part of a stream that counts as its beginning. A viewer that
// joins there gets it all, including sound from before the first keyframe.
const opening = time.Second

// longestKeyframe is the most that a keyframe's last piece is waited for beyond its first.
const longestKeyframe = 500 * time.Millisecond

// window holds a stream's recent pieces, and the gaps among them. It learns
// that a piece exists only from signed data, so no peer can invent a gap.
type window struct {
	layers [streams.MaxLayers]layerWindow
	// top is the highest layer that is kept.
	top   streams.Layer
	bytes int
	// entry is the first piece of the newest frame that a joiner can start at.
	entry *streams.Piece
}

// layerWindow keeps first <= next <= head. In a layer that is kept, slots
// covers first up to head; in any other, it is empty and the three are equal.
type layerWindow struct {
	slots []slot
	// next is the first piece that is neither held nor given up on.
	first, next, head streams.Seq
	// sent is how far the root is known to have sent the layer.
	sent streams.Seq
	// skips holds the runs that were shed, and may yet matter to us or a child.
	skips []*Skip
	// skippedTo is just past the last such piece that next has passed. skipPending
	// is set until the readers are told.
	skippedTo   streams.Seq
	skipPending bool
}

// slot is a piece that is known to exist.
type slot struct {
	piece *streams.Piece // nil while it is missing
	// known is when it was learned of, or for the rest of a keyframe, when it could have come.
	known Time
	// skipped says that the root shed it.
	skipped bool
	// from is who last sent the piece; asked, who is being asked for it.
	from, asked Tag
	// retry is when to ask again, which has been done tries times so far.
	retry Time
	tries uint8
	// waiting is set while an answer is due.
	waiting, lastChance bool
}

func (s *slot) missing() bool { return s.piece == nil && !s.skipped }

func newWindow(from streams.Cursor, top streams.Layer) *window {
	w := &window{top: top}
	for l, seq := range from {
		w.layers[l] = layerWindow{first: seq, next: seq, head: seq}
	}
	return w
}

// startAt is where a viewer starts whose first piece is p, which opens a frame.
func startAt(p *streams.Piece) streams.Cursor {
	if p.Time < opening {
		return streams.Cursor{}
	}
	return p.Before
}

// slot returns nil for a piece outside the window.
func (w *window) slot(id PieceID) *slot {
	lw := &w.layers[id.Layer]
	if id.Seq < lw.first || id.Seq >= lw.head {
		return nil
	}
	return &lw.slots[id.Seq-lw.first]
}

func (w *window) piece(id PieceID) *streams.Piece {
	if s := w.slot(id); s != nil {
		return s.piece
	}
	return nil
}

// extent is the position up to which p proves the stream to have come.
func extent(p *streams.Piece) streams.Cursor {
	c := p.Before
	c[p.Layer] = p.Seq + streams.Seq(p.Count-p.Index)
	return c
}

// extend notes that the stream has come as far as to. It reports false, and
// does nothing, if that is too far ahead to bridge. The pieces of a keyframe are
// expected pieceTime apart.
func (w *window) extend(now Time, to streams.Cursor, pieceTime time.Duration) bool {
	for l := range w.top + 1 {
		if to[l] > w.layers[l].head+maxWindowPieces/2 {
			return false
		}
	}
	for l, head := range to {
		lw := &w.layers[l]
		if streams.Layer(l) > w.top && head > lw.head {
			lw.first, lw.next, lw.head = head, head, head
		}
		for known := now; lw.head < head; lw.head++ {
			skipped := slices.ContainsFunc(lw.skips, func(k *Skip) bool { return k.covers(lw.head) })
			lw.slots = append(lw.slots, slot{known: known, skipped: skipped})
			if streams.Layer(l) == streams.Keyframes {
				known = min(known+pieceTime, now+longestKeyframe)
			}
		}
		lw.skipTo(0)
	}
	return true
}

// skip notes a run that was shed, and reports whether that is news.
func (w *window) skip(k *Skip) bool {
	lw := &w.layers[k.Layer]
	if k.Layer > w.top || k.To <= lw.first || slices.ContainsFunc(lw.skips, func(old *Skip) bool { return old.covers(k.From) && old.To >= k.To }) {
		return false
	}
	lw.skips = slices.DeleteFunc(lw.skips, func(old *Skip) bool { return old.From == k.From || old.To <= lw.first })
	lw.skips = append(lw.skips[max(0, len(lw.skips)+1-maxSkips):], k)
	for seq := max(k.From, lw.first); seq < min(k.To, lw.head); seq++ {
		lw.slots[seq-lw.first].skipped = true
	}
	lw.skipTo(0)
	return true
}

// fill stores a piece in its slot, which must be there and empty.
func (w *window) fill(p *streams.Piece) {
	w.slot(idOf(p)).piece = p
	w.bytes += len(p.Bytes())
	w.layers[p.Layer].skipTo(0)
	w.noteSent(p)
	if p.Entry && p.Index == 0 && (w.entry == nil || betterEntry(p, w.entry)) {
		w.entry = p
	}
}

// noteSent goes by the order in which a slow root sends: pictures as they were
// filmed, and the layers below ahead of them.
func (w *window) noteSent(p *streams.Piece) {
	for l := range w.layers {
		switch lw := &w.layers[l]; {
		case streams.Layer(l) == p.Layer:
			lw.sent = max(lw.sent, p.Seq)
		case p.Layer >= streams.Keyframes:
			lw.sent = max(lw.sent, p.Before[l])
		}
	}
}

// betterEntry prefers the full picture to the small one, that to sound, and
// then the newer frame.
func betterEntry(p, than *streams.Piece) bool {
	return cmp.Or(
		cmp.Compare(min(p.Layer, streams.Keyframes), min(than.Layer, streams.Keyframes)),
		cmp.Compare(p.Time, than.Time)) > 0
}

// skipTo gives up on all that is missing before seq.
func (lw *layerWindow) skipTo(seq streams.Seq) {
	lw.next = max(lw.next, seq)
	for ; lw.next < lw.head; lw.next++ {
		switch slot := &lw.slots[lw.next-lw.first]; {
		case slot.missing():
			return
		case slot.piece == nil:
			lw.skippedTo, lw.skipPending = lw.next+1, true
		}
	}
}

// start is where a joiner begins: at the last keyframe, or else at the live edge.
func (w *window) start() streams.Cursor {
	if w.entry == nil {
		return w.head()
	}
	c := startAt(w.entry)
	for l := range c {
		c[l] = max(c[l], w.layers[l].first)
	}
	return c
}

func (w *window) head() (c streams.Cursor) {
	for l := range c {
		c[l] = w.layers[l].head
	}
	return c
}

func (w *window) missingBefore(c streams.Cursor) (count int) {
	for l := range w.top + 1 {
		lw := &w.layers[l]
		for seq := lw.next; seq < min(c[l], lw.head); seq++ {
			if lw.slots[seq-lw.first].missing() {
				count++
			}
		}
	}
	return count
}

// setTop changes which layers are kept. New ones begin at the live edge.
func (w *window) setTop(top streams.Layer) {
	for l := top + 1; l <= w.top; l++ {
		for len(w.layers[l].slots) > 0 {
			w.dropFirst(l)
		}
	}
	w.top = top
}

// trim forgets what is too old to be asked for, the oldest first.
func (w *window) trim(now Time, keep time.Duration) {
	start := w.start()
	for l := range w.top + 1 {
		lw := &w.layers[l]
		for len(lw.slots) > 0 {
			age := now - lw.slots[0].known
			if age < keep || lw.first >= start[l] && age < maxRetention {
				break
			}
			w.dropFirst(l)
		}
	}
	w.shrink()
}

// shrink holds the window to its limits.
func (w *window) shrink() {
	oldest := streams.Layer(0)
	for l := range w.top + 1 {
		for len(w.layers[l].slots) > maxWindowPieces {
			w.dropFirst(l)
		}
	}
	for w.bytes > maxWindowBytes {
		known := Never
		for l := range w.top + 1 {
			if slots := w.layers[l].slots; len(slots) > 0 && slots[0].known < known {
				oldest, known = l, slots[0].known
			}
		}
		w.dropFirst(oldest)
	}
}

func (w *window) dropFirst(l streams.Layer) {
	lw := &w.layers[l]
	if p := lw.slots[0].piece; p != nil {
		w.bytes -= len(p.Bytes())
		if p == w.entry {
			w.entry = nil
		}
	}
	lw.slots[0] = slot{}
	lw.slots, lw.first = lw.slots[1:], lw.first+1
	lw.skipTo(lw.first)
}

// between lists the held pieces from one position up to another, oldest first.
func (w *window) between(from, to streams.Cursor, keep func(PieceID) bool) (pieces []*streams.Piece) {
	for l := range w.top + 1 {
		lw := &w.layers[l]
		for seq := max(from[l], lw.first); seq < min(to[l], lw.head); seq++ {
			if p := lw.slots[seq-lw.first].piece; p != nil && keep(idOf(p)) {
				pieces = append(pieces, p)
			}
		}
	}
	slices.SortStableFunc(pieces, func(a, b *streams.Piece) int { return cmp.Compare(a.Time, b.Time) })
	return pieces
}

func (w *window) bufferMap() BufferMap {
	m := BufferMap{Started: true}
	for l := range w.top + 1 {
		lw := &w.layers[l]
		m.Layers[l] = LayerMap{First: lw.first, Next: lw.next}
		for i := streams.Seq(0); i < 64 && lw.next+1+i < lw.head; i++ {
			if !lw.slots[lw.next+1+i-lw.first].missing() {
				m.Layers[l].Beyond |= 1 << i
			}
		}
	}
	return m
}
