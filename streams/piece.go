package streams

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"
)

// Piece is a signed part of a frame: the unit that peers exchange and store.
// Pieces are shared between goroutines, and must not be changed.
type Piece struct {
	Layer Layer
	Seq   Seq

	// Index and Count say that this is part Index, from zero, of Count.
	Index, Count int
	// Time is the frame's DTS.
	Time time.Duration
	// Entry is the frame's flag of that name.
	Entry bool
	// Before is the stream's position just before the frame, which orders
	// frames across layers. Only a frame's first piece has it.
	Before Cursor

	// delegation is nil unless a deputy signed the piece.
	delegation, payload, sealed []byte
}

const (
	pieceLayerMask = MaxLayers - 1
	pieceEntry     = MaxLayers
	pieceGrouped   = 2 * MaxLayers // signed with others: see Author.CutAll
	pieceDelegated = 4 * MaxLayers // signed by a Deputy
)

// Bytes returns the piece as it is sent and stored.
func (p *Piece) Bytes() []byte { return p.sealed }

// layOut encodes all of the piece but what vouches for it, and leaves room for
// that. It uses the capacity of space, and returns what is left of it.
func (p *Piece) layOut(space []byte, how signing, head, data []byte) (rest []byte) {
	b := append(space, byte(p.Layer)|bit(p.Entry, pieceEntry)|bit(how.grouped, pieceGrouped)|bit(how.delegation != nil, pieceDelegated))
	for _, v := range [...]uint64{uint64(p.Seq), uint64(p.Index), uint64(p.Count), uint64(p.Time.Microseconds())} {
		b = binary.AppendUvarint(b, v)
	}
	if p.Index == 0 {
		b = appendCursor(b, p.Before)
	}
	if p.delegation = how.delegation; p.delegation != nil {
		b = append(append(b, byte(len(p.delegation))), p.delegation...)
	}
	header := len(b)
	b = slices.Grow(append(append(b, head...), data...), how.trailer())
	end := len(b) + how.trailer()
	p.sealed, p.payload = b[:len(b):end], b[header:len(b):len(b)]
	return b[end:end]
}

// OpenPiece verifies and decodes a piece of this stream. The piece keeps sealed.
func (d *Descriptor) OpenPiece(sealed []byte) (*Piece, error) {
	p, err := ParsePiece(sealed)
	if err != nil {
		return nil, err
	}
	if err := d.checkPiece(p); err != nil {
		return nil, fmt.Errorf("piece %d of layer %d: %w", p.Seq, p.Layer, err)
	}
	return p, nil
}

func (d *Descriptor) checkPiece(p *Piece) error {
	switch {
	case p.sealed[0]&pieceGrouped != 0:
		return d.checkGroup(p.sealed)
	case p.delegation == nil:
		return checkSeal(d.Publisher, forPiece, d.ID, p.sealed)
	}
	g, err := d.openDelegation(p.delegation)
	if err != nil {
		return err
	}
	if !g.covers(p) {
		return fmt.Errorf("outside its delegation: %w", ErrForged)
	}
	return checkSeal(g.deputy, forPiece, d.ID, p.sealed)
}

// ParsePiece decodes a piece without verifying it. It is for bytes that were
// verified before they were stored; what peers send goes to
// [Descriptor.OpenPiece].
func ParsePiece(sealed []byte) (*Piece, error) {
	body, _, err := splitSealed(sealed)
	if err != nil || len(sealed) > MaxPieceSize {
		return nil, fmt.Errorf("piece of %d bytes: %w", len(sealed), errMalformed)
	}
	r := reader{rest: body}
	flags := r.byte()
	p := &Piece{
		Layer: Layer(flags & pieceLayerMask), Entry: flags&pieceEntry != 0,
		Seq:   Seq(r.uint(maxSeq)),
		Index: int(r.uint(maxPiecesPerFrame)), Count: int(r.uint(maxPiecesPerFrame)),
		Time:   r.time(),
		sealed: sealed,
	}
	if p.Index == 0 {
		p.Before = r.cursor()
	}
	if flags&pieceDelegated != 0 {
		if p.delegation = r.bytes(int(r.byte())); len(p.delegation) == 0 || flags&pieceGrouped != 0 {
			r.fail()
		}
	}
	p.payload = r.rest
	if flags&pieceGrouped != 0 {
		p.payload = r.bytes(max(len(r.rest)-pathSize, 0))
		r.bytes(pathSize)
	}
	if r.err != nil || p.Index >= p.Count || Seq(p.Index) > p.Seq || (p.Index == 0 && p.Before[p.Layer] != p.Seq) {
		return nil, fmt.Errorf("piece header: %w", errMalformed)
	}
	return p, nil
}
