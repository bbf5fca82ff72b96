package uplink

import (
	"slices"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// backlog is the last few seconds of a stream, and how far a keeper has got in them.
type backlog struct {
	pieces []*streams.Piece // consecutive, from first on
	first  archive.Position
	bytes  int

	next     archive.Position // to be sent
	received archive.Position // by the keeper's word
}

func (b *backlog) end() archive.Position { return b.first + archive.Position(len(b.pieces)) }

func (b *backlog) add(p *streams.Piece) {
	b.pieces, b.bytes = append(b.pieces, p), b.bytes+len(p.Bytes())
	for b.bytes > backlogBytes || p.Time-b.pieces[0].Time > backlogTime {
		b.bytes -= len(b.pieces[0].Bytes())
		b.pieces[0], b.pieces, b.first = nil, b.pieces[1:], b.first+1
	}
}

// take returns the next message's pieces. A link that has fallen out of the
// backlog skips to the newest keyframe.
func (b *backlog) take() []*streams.Piece {
	if b.next < b.first {
		b.next = b.newestEntry()
	}
	from := int(b.next - b.first)
	pieces := slices.Clone(b.pieces[from:min(from+wire.PiecesPerMessage, len(b.pieces))])
	b.next += archive.Position(len(pieces))
	return pieces
}

// pass moves to the end, since the mesh sends the pieces. For a new keeper it
// returns the piece to start at, which opens a frame.
func (b *backlog) pass(newKeeper bool) (start []*streams.Piece) {
	if b.next < b.first {
		b.next = b.newestEntry()
	}
	rest := b.pieces[b.next-b.first:]
	if at := slices.IndexFunc(rest, func(p *streams.Piece) bool { return p.Index == 0 }); newKeeper && at >= 0 {
		start = []*streams.Piece{rest[at]}
	}
	b.next = b.end()
	return start
}

func (b *backlog) newestEntry() archive.Position {
	for i, p := range slices.Backward(b.pieces) {
		if p.Index == 0 && p.Entry && p.Layer != streams.Audio {
			return b.first + archive.Position(i)
		}
	}
	return b.first
}

func (b *backlog) acknowledge(received archive.Position) {
	b.received = max(b.received, min(received, b.next))
}

// rewind prepares for a new keeper, which starts a little before the last one stopped.
func (b *backlog) rewind() {
	if b.next = b.received; b.next <= b.first {
		return
	}
	since := b.pieces[b.next-1-b.first].Time - overlap
	for b.next > b.first && b.pieces[b.next-1-b.first].Time >= since {
		b.next--
	}
}
