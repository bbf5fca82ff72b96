package archive

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Feed returns the layers up to top, in order, from the last seek point at or
// before from. It follows a recording for as long as that is being written.
// At a gap that no writer may still fill it fails, with [ErrMissing] or [ErrDamaged].
func (r *Recording) Feed(from time.Duration, top streams.Layer) (streams.Feed, error) {
	f := &feed{recording: r, top: top, closed: make(chan struct{})}
	points, err := r.SeekPoints(from, 0, 1)
	if len(points) > 0 && from > 0 && points[0].Time <= from {
		f.at = points[0].Position
	}
	return f, err
}

type feed struct {
	recording *Recording
	top       streams.Layer

	at        Position // of the first piece that is not in queue yet
	queue     []streams.Event
	described *streams.Descriptor
	spanned   bool
	ended     bool

	closing sync.Once
	closed  chan struct{}
}

func (f *feed) Next(ctx context.Context) (streams.Event, error) {
	for len(f.queue) == 0 {
		if err := f.refill(ctx); err != nil {
			return streams.Event{}, err
		}
	}
	event := f.queue[0]
	f.queue = f.queue[1:]
	return event, nil
}

func (f *feed) refill(ctx context.Context) error {
	changed := f.recording.Changed()
	state := f.recording.State()
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case f.ended:
		return io.EOF
	case f.described != state.Descriptor:
		f.described = state.Descriptor
		f.queue = append(f.queue, streams.Event{Descriptor: state.Descriptor})
		return nil
	case state.Held.Reach(f.at) > f.at:
		return f.read()
	case state.End != nil && f.at >= state.Extent:
		f.ended = true
		f.queue = append(f.queue, streams.Event{End: state.End})
		return nil
	case !state.Writing && f.at >= state.Extent:
		return io.EOF
	case !state.Writing:
		return ErrMissing
	}
	select {
	case <-changed:
		return nil
	case <-f.closed:
		return io.EOF
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (f *feed) read() error {
	pieces, err := f.recording.Frames(f.at)
	if err != nil {
		return err
	}
	if !f.spanned {
		f.spanned = true
		f.queue = append(f.queue, streams.Event{Span: &streams.Span{From: pieces[0].Before, Top: f.top}})
	}
	f.at = block(pieces).positions().To
	for _, p := range pieces {
		if p.Layer <= f.top {
			f.queue = append(f.queue, streams.Event{Piece: p})
		}
	}
	return nil
}

func (f *feed) Close() error {
	f.closing.Do(func() { close(f.closed) })
	return nil
}
