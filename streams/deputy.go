package streams

import (
	"crypto/ed25519"
	"errors"
	"fmt"
)

// Deputy adds pictures to another's stream, under a delegation from
// [Author.Delegate]. It is given every frame from there on, in the stream's order:
// its own to Cut, and the publisher's to Draft. The publisher gives the same frames
// to [Author.Adopt] and [Author.Cut].
//
// A deputy is not safe for concurrent use. Its zero value can only draft, from
// the start of a stream.
type Deputy struct {
	cutter
	key        ed25519.PrivateKey
	descriptor *Descriptor
	delegation *delegation
}

// NewDeputy starts where the delegation does. The first frame that it is given of
// each track must be an entry.
func NewDeputy(key ed25519.PrivateKey, d *Descriptor, delegation []byte) (*Deputy, error) {
	deputy := &Deputy{key: key, descriptor: d}
	if err := deputy.Renew(delegation); err != nil {
		return nil, err
	}
	deputy.next = deputy.delegation.from
	return deputy, nil
}

// Renew puts a later delegation in place of the last.
func (d *Deputy) Renew(delegation []byte) error {
	if d.descriptor == nil {
		return errors.New("the deputy has no stream")
	}
	g, err := d.descriptor.openDelegation(delegation)
	if err != nil {
		return err
	}
	if !g.deputy.Equal(d.key.Public()) {
		return errors.New("the delegation is for another key")
	}
	d.delegation = g
	return nil
}

// Cut signs the next frame, which must be H.264 that the delegation covers.
func (d *Deputy) Cut(f Frame) ([]*Piece, error) {
	if d.delegation == nil {
		return nil, errors.New("the deputy has no delegation")
	}
	pieces, err := d.layOut(f, signing{delegation: d.delegation.sealed})
	if err != nil {
		return nil, err
	}
	if !delegable(&f) || !d.delegation.covers(pieces[0]) {
		return nil, fmt.Errorf("the delegation does not cover this frame of %v in layer %d", f.Codec, f.Layer)
	}
	d.pass(f, len(pieces))
	for _, p := range pieces {
		p.sealed = seal(d.key, forPiece, d.descriptor.ID, p.sealed)
	}
	return pieces, nil
}

// Draft returns the bytes that [Author.Cut] makes of the next frame, each piece
// less the signature at its end. The publisher then need only send those.
func (d *Deputy) Draft(f Frame) ([][]byte, error) {
	pieces, err := d.layOut(f, signing{})
	if err != nil {
		return nil, err
	}
	d.pass(f, len(pieces))
	drafts := make([][]byte, len(pieces))
	for i, p := range pieces {
		drafts[i] = p.sealed
	}
	return drafts, nil
}
