package streams

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
)

// delegation is a publisher's word that another key may sign H.264 pictures in
// some layers, for a stretch of one stream. Each piece that the key signs carries
// it, so no verifier can lack it, and one stream can have any number of deputies.
type delegation struct {
	deputy ed25519.PublicKey
	layers byte // bit l is set for layer l
	from   Cursor
	sealed []byte
}

// Delegate lets the holder of another key sign pictures in these layers, as a
// [Deputy], for the next [DelegationSpan] pieces of each. It returns the signed
// delegation. Sound, the descriptor and the end are never delegated.
func (a *Author) Delegate(to ed25519.PublicKey, layers ...Layer) ([]byte, error) {
	if len(to) != ed25519.PublicKeySize {
		return nil, errors.New("a deputy's key must be an Ed25519 key")
	}
	var mask byte
	for _, l := range layers {
		if l == Audio || l >= MaxLayers {
			return nil, fmt.Errorf("layer %d holds no pictures, and cannot be delegated", l)
		}
		mask |= 1 << l
	}
	return seal(a.key, forDelegation, a.descriptor.ID, appendCursor(append(slices.Clone(to), mask), a.next)), nil
}

// Adopt makes a deputy's frame the next of the stream, and returns it. The pieces
// are all of that frame's, in order, from [Descriptor.OpenPiece].
func (a *Author) Adopt(pieces []*Piece) (Frame, error) {
	f, err := JoinFrame(pieces)
	switch {
	case err != nil:
		return Frame{}, err
	case pieces[0].delegation == nil || pieces[0].Before != a.next:
		return Frame{}, errors.New("the frame is not a deputy's, or not the next in the stream")
	case slices.ContainsFunc(pieces, func(p *Piece) bool { return p.Time != f.DTS || p.Entry != f.Entry }):
		return Frame{}, errors.New("the frame's pieces disagree about it")
	}
	if err := a.Declare(f); err != nil {
		return Frame{}, err
	}
	a.pass(f, len(pieces))
	return f, nil
}

// covers reports whether the deputy may sign p. The position that p claims is
// bounded in all layers, since viewers skip ahead by it.
func (g *delegation) covers(p *Piece) bool {
	first := p.Seq - Seq(p.Index)
	if p.Layer == Audio || g.layers&(1<<p.Layer) == 0 || first < g.from[p.Layer] || first+Seq(p.Count) > g.from[p.Layer]+DelegationSpan {
		return false
	}
	for l, seq := range p.Before {
		if p.Index == 0 && (seq < g.from[l] || seq > g.from[l]+DelegationSpan) {
			return false
		}
	}
	return true
}

// delegable reports whether a deputy may make f. Players go by a frame's track
// and codec, so these must be the ones that its layer is for.
func delegable(f *Frame) bool {
	track := VideoTrack
	if f.Layer == Small {
		track = SmallTrack
	}
	return f.Layer != Audio && f.Track == track && f.Codec == H264
}

// openDelegation verifies and decodes a delegation for this stream.
func (d *Descriptor) openDelegation(sealed []byte) (*delegation, error) {
	if g := d.delegations.find(sealed); g != nil {
		return g, nil
	}
	if err := checkSeal(d.Publisher, forDelegation, d.ID, sealed); err != nil {
		return nil, fmt.Errorf("delegation: %w", err)
	}
	sealed = bytes.Clone(sealed) // so that the cache holds on to no piece
	body, _, _ := splitSealed(sealed)
	r := reader{rest: body}
	g := &delegation{deputy: r.bytes(ed25519.PublicKeySize), layers: r.byte(), from: r.cursor(), sealed: sealed}
	if r.err != nil || len(r.rest) > 0 { // more might be a restriction, which must not be ignored
		return nil, fmt.Errorf("delegation: %w", errMalformed)
	}
	d.delegations.add(g)
	return g, nil
}

// delegationCache holds the delegations that were verified last, so that a
// deputy's piece costs one signature check, as any other does. Nil holds none.
type delegationCache struct {
	slots [cachedDelegations]atomic.Pointer[delegation]
	added atomic.Uint32
}

func (c *delegationCache) find(sealed []byte) *delegation {
	for i := 0; c != nil && i < len(c.slots); i++ {
		if g := c.slots[i].Load(); g != nil && bytes.Equal(g.sealed, sealed) {
			return g
		}
	}
	return nil
}

func (c *delegationCache) add(g *delegation) {
	if c != nil {
		c.slots[c.added.Add(1)%cachedDelegations].Store(g)
	}
}
