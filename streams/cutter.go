package streams

import (
	"crypto/ed25519"
	"fmt"
	"time"
)

// cutter gives frames their places in a stream. Two cutters that start at the
// same place, before an entry frame of each track, lay out the same bytes.
type cutter struct {
	next   Cursor
	length time.Duration
	// refs counts each track's reference frames, by layer, since its last entry.
	refs map[TrackKind][MaxLayers]uint32
	head []byte
	// space is lent memory that no piece is in yet.
	space []byte
}

// signing is how a frame's pieces will be signed. The zero value is one by one,
// by the publisher.
type signing struct {
	grouped    bool
	delegation []byte
}

// room is the most payload that a piece takes.
func (s signing) room() int {
	if s.grouped {
		return maxGroupedPayload
	}
	return maxPayload - len(s.delegation)
}

// trailer is the size of what vouches for a piece.
func (s signing) trailer() int {
	if s.grouped {
		return pathSize + ed25519.SignatureSize
	}
	return ed25519.SignatureSize
}

// overhead is what a piece takes besides its payload, unless its numbers are huge.
func (s signing) overhead() int {
	const usualHeader = 48
	return usualHeader + len(s.delegation) + s.trailer()
}

// layOut returns the pieces that f would be if it came next, without signatures.
func (c *cutter) layOut(f Frame, how signing) ([]*Piece, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	refs := c.refsBefore(&f)
	f.Refs = 0
	for _, n := range refs[:f.Layer+1] {
		f.Refs += n
	}
	c.head = f.appendHead(c.head[:0])
	size := len(c.head) + len(f.Data)
	if size > MaxFrameSize {
		return nil, fmt.Errorf("a frame of %d bytes is over the limit of %d", size, MaxFrameSize)
	}
	count := (size + how.room() - 1) / how.room()
	if f.Layer == Keyframes {
		// Parity covers one piece from each substream. A keyframe that left such
		// a group open would go unprotected until the next one, seconds later.
		count = (count + Substreams - 1) / Substreams * Substreams
	}
	// A frame's pieces live about equally long, so they share their allocations.
	pieces, all, space := make([]*Piece, count), make([]Piece, count), c.take(size+count*how.overhead())
	for i := range pieces {
		p := &all[i]
		*p = Piece{
			Layer: f.Layer, Seq: c.next[f.Layer] + Seq(i), Index: i, Count: count,
			Time: f.DTS.Truncate(time.Microsecond), Entry: f.Entry,
		}
		if i == 0 {
			p.Before = c.next
		}
		from, to, split := partOffset(size, i, count), partOffset(size, i+1, count), len(c.head)
		space = p.layOut(space, how, c.head[min(from, split):min(to, split)], f.Data[max(from-split, 0):max(to-split, 0)])
		pieces[i] = p
	}
	return pieces, nil
}

// take returns an empty slice with this capacity, from what was lent if that has room.
func (c *cutter) take(size int) (space []byte) {
	if size > cap(c.space) {
		return make([]byte, 0, size)
	}
	space, c.space = c.space[:0:size], c.space[size:size]
	return space
}

func partOffset(size, part, parts int) int { return int(int64(size) * int64(part) / int64(parts)) }

func (c *cutter) refsBefore(f *Frame) (refs [MaxLayers]uint32) {
	if !f.Entry {
		refs = c.refs[f.Track]
	}
	return refs
}

// pass moves on, past a frame of so many pieces.
func (c *cutter) pass(f Frame, pieces int) {
	refs := c.refsBefore(&f)
	if f.Reference {
		refs[f.Layer]++
	}
	if c.refs == nil {
		c.refs = map[TrackKind][MaxLayers]uint32{}
	}
	c.refs[f.Track] = refs
	c.length = max(c.length, f.DTS.Truncate(time.Microsecond))
	c.next[f.Layer] += Seq(pieces)
}
