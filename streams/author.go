package streams

import (
	"crypto/ed25519"
	"fmt"
	"slices"
	"time"
)

// Author signs one stream. It is not safe for concurrent use.
type Author struct {
	cutter
	key        ed25519.PrivateKey
	descriptor *Descriptor
}

// NewAuthor starts a stream. A nonce must not be used twice with one key.
func NewAuthor(key ed25519.PrivateKey, nonce Nonce, info Info) (*Author, error) {
	if err := info.check(); err != nil {
		return nil, err
	}
	info.Start = info.Start.Truncate(time.Millisecond).UTC()
	publisher := key.Public().(ed25519.PublicKey)
	d := &Descriptor{
		Info: info, ID: NewID(publisher, nonce), Publisher: publisher, Nonce: nonce,
		delegations: new(delegationCache), lastGroup: new(lastGroup),
	}
	if err := d.sign(key); err != nil {
		return nil, err
	}
	return &Author{key: key, descriptor: d}, nil
}

// Descriptor returns the newest revision. It is another pointer after a call
// to Declare or Cut that revised it, and should then be sent ahead of the pieces.
func (a *Author) Descriptor() *Descriptor { return a.descriptor }

// SetStart revises when stream time zero was filmed, for a stream that was
// announced before its encoder connected.
func (a *Author) SetStart(start time.Time) error {
	d := *a.descriptor
	d.Start = start.Truncate(time.Millisecond).UTC()
	return a.revise(&d)
}

// Declare adds the tracks and layers of frames to the descriptor, in one
// revision. Cut does so frame by frame; declaring the first frames together
// tells players about sound and picture at once.
func (a *Author) Declare(frames ...Frame) error {
	d := a.descriptor
	for _, f := range frames {
		track := Track{Kind: f.Track, Codec: f.Codec}
		if slices.Contains(d.Tracks, track) && slices.Contains(d.Layers, f.Layer) {
			continue
		}
		next := *d
		d = &next
		d.Tracks = slices.DeleteFunc(slices.Clone(d.Tracks), func(t Track) bool { return t.Kind == f.Track })
		d.Tracks = append(d.Tracks, track)
		slices.SortFunc(d.Tracks, func(a, b Track) int { return int(a.Kind) - int(b.Kind) })
		d.Layers = slices.Compact(slices.Sorted(slices.Values(append([]Layer{f.Layer}, d.Layers...))))
		if len(d.Tracks) > maxTracks || f.Layer >= MaxLayers {
			return fmt.Errorf("a stream has at most %d tracks and %d layers", maxTracks, MaxLayers)
		}
	}
	if d == a.descriptor {
		return nil
	}
	return a.revise(d)
}

func (a *Author) revise(d *Descriptor) error {
	d.Revision++
	if err := d.sign(a.key); err != nil {
		return err
	}
	a.descriptor = d
	return nil
}

// Cut signs the next frame in decode order, as pieces of near equal size.
func (a *Author) Cut(f Frame) ([]*Piece, error) {
	pieces, err := a.cut(f, signing{})
	for _, p := range pieces {
		p.sealed = seal(a.key, forPiece, a.descriptor.ID, p.sealed)
	}
	return pieces, err
}

// cut gives the next frame its place in the stream, as pieces that are not signed yet.
func (a *Author) cut(f Frame, how signing) ([]*Piece, error) {
	pieces, err := a.layOut(f, how)
	if err == nil {
		err = a.Declare(f)
	}
	if err != nil {
		return nil, err
	}
	a.pass(f, len(pieces))
	return pieces, nil
}

// Finish signs the end of the stream. No frame may be cut after it.
func (a *Author) Finish() *End {
	e := &End{Final: a.next, Length: a.length}
	e.sealed = seal(a.key, forEnd, a.descriptor.ID, e.appendBody(nil))
	return e
}
