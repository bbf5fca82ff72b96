package archive

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive/internal/index"
	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

// Frames returns the pieces of one or more whole frames that follow each other,
// starting with the frame that has a piece at a position.
func (r *Recording) Frames(at Position) ([]*streams.Piece, error) {
	place, err := r.blockAt(at)
	if err != nil {
		return nil, err
	}
	var b block
	var damage error
	err = r.read(place.Segment, func(f *os.File) error {
		b, damage = readBlock(f, place)
		return nil
	})
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case at < r.State().Start.Position:
		return nil, ErrMissing // it was trimmed meanwhile
	case missing && place.Segment == mainFile:
		return nil, ErrClosed
	case missing || damage != nil:
		r.drop(place)
		return nil, fmt.Errorf("%w at byte %d of %s: %w", ErrDamaged, place.Offset, r.segmentPath(place.Segment), cmp.Or(damage, err))
	case err != nil:
		return nil, err
	}
	i := int(uint64(at) - place.From)
	return b[i-b[i].Index:], nil
}

func readBlock(f *os.File, place index.Block) (block, error) {
	record, err := logfile.Read(f, place.Offset)
	if err != nil {
		return nil, err
	}
	b, err := parseBlock(record.Payload)
	if err == nil && b.positions() != (Range{Position(place.From), Position(place.To)}) {
		err = errBadBlock
	}
	return b, err
}

func (r *Recording) blockAt(at Position) (index.Block, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.findBlock(at)
}

func (r *Recording) findBlock(at Position) (index.Block, error) {
	if r.closed {
		return index.Block{}, ErrClosed
	}
	if r.state.Held.Reach(at) == at {
		return index.Block{}, ErrMissing
	}
	for _, c := range slices.Backward(r.pending) {
		if c.From <= uint64(at) && uint64(at) < c.To {
			return c.Block, nil
		}
	}
	return r.index.BlockAt(r.id, uint64(at))
}

// drop turns a damaged block into a gap, unless another reader did so first.
func (r *Recording) drop(damaged index.Block) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if current, err := r.findBlock(Position(damaged.To - 1)); err != nil || current != damaged {
		return
	}
	r.state.Held = r.state.Held.Without(Range{Position(damaged.From), Position(damaged.To)})
	r.blocks--
	r.pending = append(r.pending, index.Change{Block: damaged, Drop: true})
	r.notify()
}

// SeekPoint is a frame at which playing can start, as a rule a keyframe.
type SeekPoint struct {
	Time     time.Duration
	Position Position
}

// SeekPoints returns up to limit seek points, at least spacing apart. The first
// is the last at or before from, or failing that the first of all.
func (r *Recording) SeekPoints(from, spacing time.Duration, limit int) ([]SeekPoint, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil, ErrClosed
	}
	var recent []index.SeekPoint
	for _, c := range r.pending {
		recent = append(recent, c.SeekPoints...)
	}
	slices.SortFunc(recent, func(a, b index.SeekPoint) int { return cmp.Compare(a.Time, b.Time) })

	var points []SeekPoint
	take := func(p index.SeekPoint) {
		if Position(p.Position) < r.state.Start.Position {
			return
		}
		if p.Time <= from {
			points = points[:0]
		}
		if n := len(points); n < limit && (n == 0 || p.Time >= points[n-1].Time+max(spacing, 1)) {
			points = append(points, SeekPoint{p.Time, Position(p.Position)})
		}
	}
	err := r.index.SeekPoints(r.id, max(from, 0), func(p index.SeekPoint) bool {
		for ; len(recent) > 0 && recent[0].Time < p.Time; recent = recent[1:] {
			take(recent[0])
		}
		take(p)
		return len(points) < limit
	})
	for _, p := range recent {
		take(p)
	}
	return points, err
}
