package streams

import (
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
	body []byte
}

// signing is how a frame's pieces will be signed. The zero value is one by one,
// by the publisher.
type signing struct {
	grouped    bool
	delegation []byte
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
	c.body = f.appendBody(c.body[:0])
	if len(c.body) > MaxFrameSize {
		return nil, fmt.Errorf("a frame of %d bytes is over the limit of %d", len(c.body), MaxFrameSize)
	}
	room := maxPayload - len(how.delegation)
	count := (len(c.body) + room - 1) / room
	if f.Layer == Keyframes {
		// Parity covers one piece from each substream. A keyframe that left such
		// a group open would go unprotected until the next one, seconds later.
		count = (count + Substreams - 1) / Substreams * Substreams
	}
	pieces := make([]*Piece, count)
	for i := range pieces {
		p := &Piece{
			Layer: f.Layer, Seq: c.next[f.Layer] + Seq(i), Index: i, Count: count,
			Time: f.DTS.Truncate(time.Microsecond), Entry: f.Entry,
		}
		if i == 0 {
			p.Before = c.next
		}
		p.layOut(c.body[partOffset(len(c.body), i, count):partOffset(len(c.body), i+1, count)], how)
		pieces[i] = p
	}
	return pieces, nil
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
