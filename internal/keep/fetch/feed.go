package fetch

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Options says what to play of a recording.
type Options struct {
	// From is where to start: at the last keyframe at or before it. A negative
	// time counts back from the end, or from now if the stream is live.
	From time.Duration
	// Top is the highest layer to give.
	Top streams.Layer
	// Whole fetches at full speed, and claims no urgency.
	Whole bool
}

// Feed is a [streams.Feed] whose pieces come in order, as fast as they are taken.
// It ends with [ErrIncomplete] in place of io.EOF if it had to skip anything.
type Feed struct {
	reader *reader
	stop   context.CancelFunc
	top    streams.Layer

	described *streams.Descriptor
	// expected is the position after the last piece given, once a span has been.
	expected archive.Position
	spanned  bool
	queue    []streams.Event
}

// Play opens a recording. What local lacks, or all if that is nil, comes from peers.
func (f *Fetcher) Play(ctx context.Context, id streams.ID, local *archive.Recording, opts Options) (*Feed, error) {
	found, err := f.Find(ctx, id, local)
	if err != nil {
		return nil, err
	}
	defer found.Close()
	r := &reader{fetcher: f, id: id, local: local, rest: archive.Range{To: endless}}
	if opts.Whole {
		r.purpose = saving
	}
	if opts.From < 0 {
		opts.From += found.Length
	}
	if opts.From > 0 {
		points, err := found.page(ctx, opts.From, 0, 1)
		if err != nil {
			return nil, err
		}
		if len(points) > 0 {
			r.rest.From = points[0].Position
		}
	}
	if r.rest.From == 0 {
		r.rest.From = found.start()
	}
	r.roster, found.roster = found.roster, nil
	feed := &Feed{reader: r, top: opts.Top, described: found.Descriptor, queue: []streams.Event{{Descriptor: found.Descriptor}}}
	feed.stop = r.start(context.Background())
	return feed, nil
}

// Next waits for the next event.
func (f *Feed) Next(ctx context.Context) (streams.Event, error) {
	for len(f.queue) == 0 {
		d, err := f.reader.next(ctx)
		if err != nil {
			return streams.Event{}, err
		}
		f.enqueue(d)
	}
	event := f.queue[0]
	f.queue = f.queue[1:]
	return event, nil
}

func (f *Feed) enqueue(d delivery) {
	f.queue = make([]streams.Event, 0, len(d.run.Pieces)+2)
	if d.descriptor != nil && d.descriptor.Revision > f.described.Revision {
		f.described = d.descriptor
		f.queue = append(f.queue, streams.Event{Descriptor: d.descriptor})
	}
	if d.end != nil {
		if f.expected != archive.PositionOf(d.end.Final) {
			f.queue = append(f.queue, streams.Event{Span: &streams.Span{From: d.end.Final, Top: f.top}})
		}
		f.queue = append(f.queue, streams.Event{End: d.end})
	}
	for i, p := range d.run.Pieces {
		at := d.run.From + archive.Position(i)
		if !f.spanned || at != f.expected {
			if p.Index > 0 {
				continue // the tail of a frame that was skipped
			}
			f.spanned = true
			f.queue = append(f.queue, streams.Event{Span: &streams.Span{From: p.Before, Top: f.top}})
		}
		if f.expected = at + 1; p.Layer <= f.top {
			f.queue = append(f.queue, streams.Event{Piece: p})
		}
	}
}

// Close stops fetching.
func (f *Feed) Close() error {
	f.stop()
	return nil
}

// Copy fetches a range of a recording at full speed, and gives it to store in order.
func (f *Fetcher) Copy(ctx context.Context, id streams.ID, want archive.Range, store func(...*streams.Piece) error) error {
	r := &reader{fetcher: f, id: id, purpose: copying, rest: want}
	defer r.start(ctx)()
	for {
		d, err := r.next(ctx)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := store(d.run.Pieces...); err != nil {
			return err
		}
	}
}
