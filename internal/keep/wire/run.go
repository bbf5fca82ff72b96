package wire

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Run is pieces at consecutive positions. It need not hold whole frames.
type Run struct {
	From   archive.Position
	Pieces []*streams.Piece
	// Head is the first piece of the frame that the run starts in. Only first
	// pieces say where they are, so it proves the position of the others.
	Head *streams.Piece
}

// RunOf makes a run of pieces that start with a frame's first.
func RunOf(pieces []*streams.Piece) Run {
	return Run{From: archive.PositionOf(pieces[0].Before), Pieces: pieces, Head: pieces[0]}
}

// Range is the positions that the run holds.
func (r Run) Range() archive.Range {
	return archive.Range{From: r.From, To: r.From + archive.Position(len(r.Pieces))}
}

// Size is the bytes of the run's pieces.
func (r Run) Size() (size int) {
	for _, p := range r.Pieces {
		size += len(p.Bytes())
	}
	return size
}

// Clip returns the part of the run within want, which must start inside it.
func (r Run) Clip(want archive.Range) Run {
	first, end := int(want.From-r.From), int(min(want.To, r.Range().To)-r.From)
	clipped := Run{From: want.From, Pieces: r.Pieces[first:end:end], Head: r.Head}
	if head := first - r.Pieces[first].Index; head >= 0 {
		clipped.Head = r.Pieces[head]
	}
	return clipped
}

// Sealed returns the run as it is sent: its head, if that lies before it, then its pieces.
func (r Run) Sealed() [][]byte {
	pieces := r.Pieces
	if pieces[0].Index > 0 {
		pieces = slices.Concat([]*streams.Piece{r.Head}, pieces)
	}
	return Seal(pieces)
}

// Seal returns pieces as they are sent.
func Seal(pieces []*streams.Piece) [][]byte {
	sealed := make([][]byte, len(pieces))
	for i, p := range pieces {
		sealed[i] = p.Bytes()
	}
	return sealed
}

// OpenRun verifies the answer to a read: the pieces must be the publisher's, and
// be the ones from the start of want on. There may be fewer than were asked for.
func OpenRun(d *streams.Descriptor, want archive.Range, sealed [][]byte) (_ Run, err error) {
	defer tasks.Contain(&err)
	run := Run{From: want.From}
	var head *streams.Piece
	for i, b := range sealed {
		p, err := d.OpenPiece(b)
		if err != nil {
			return Run{}, errors.Join(ErrDishonest, err)
		}
		if p.Index == 0 {
			head = p
		}
		if head == nil || p.Layer != head.Layer || p.Seq != head.Seq+streams.Seq(p.Index) {
			return Run{}, fmt.Errorf("%w: a piece came without its frame's first", ErrDishonest)
		}
		at := archive.PositionOf(head.Before) + archive.Position(p.Index)
		if i == 0 && at < want.From {
			continue
		}
		if at != run.Range().To || at >= want.To {
			return Run{}, fmt.Errorf("%w: piece %d came in place of %d", ErrDishonest, at, run.Range().To)
		}
		if run.Head == nil {
			run.Head = head
		}
		run.Pieces = append(run.Pieces, p)
	}
	if len(run.Pieces) == 0 {
		return Run{}, Refusal("it sent nothing")
	}
	return run, nil
}

// ReadRun reads as much as a recording has from the start of want on.
func ReadRun(r *archive.Recording, want archive.Range) (Run, error) {
	pieces, err := r.Frames(want.From)
	if err != nil {
		return Run{}, err
	}
	for RunOf(pieces).Range().To < want.To {
		more, err := r.Frames(RunOf(pieces).Range().To)
		if err != nil {
			break
		}
		pieces = append(pieces, more...)
	}
	return RunOf(pieces).Clip(want), nil
}
