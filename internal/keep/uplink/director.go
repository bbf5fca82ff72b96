package uplink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
)

// Production is a stream that is signed here, and transcoded by its root.
type Production struct {
	Source streams.Source
	Author *streams.Author
	// Send takes each frame's pieces. It must put them to the camera before it returns.
	Send func([]*streams.Piece)
	// Local does the job while no keeper will. It is nil on a node that cannot.
	Local Transcoder
}

// ErrUnwilling ends a stream at its start, if neither this node nor a keeper that
// answered would do its job.
var ErrUnwilling = errors.New("no keeper will do the transcoding")

// director decides who does the job, anew at a keyframe whenever that changes.
// Only it adds frames to the stream, so however keepers come and go there is one
// stream, and the camera has all of it.
type director struct {
	Production
	camera   *Camera
	timeline timeline

	// frames is closed once ended is set to the source's last error.
	frames chan streams.Frame
	ended  error
	// unread comes before frames.
	unread []streams.Frame
}

// Direct signs the source's frames, with the camera's job done on them, until
// the source gives an error. It returns that.
func (c *Camera) Direct(ctx context.Context, p Production) error {
	d := &director{Production: p, camera: c, timeline: timeline{}, frames: make(chan streams.Frame, readAhead)}
	var reader sync.WaitGroup
	defer reader.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reader.Go(func() { d.read(ctx) })

	for first := true; ; first = false {
		if err := d.skipToStart(); err != nil {
			return err
		}
		m, whyNone := c.awaitDecision(ctx)
		_, refused := errors.AsType[wire.Refusal](whyNone)
		switch {
		case m != nil:
			d.delegate(ctx, m)
		case first && refused && d.Local == nil:
			return fmt.Errorf("%w: %w", ErrUnwilling, whyNone)
		default:
			if err := d.doWithout(ctx, whyNone); err != nil {
				return err
			}
		}
	}
}

func (d *director) read(ctx context.Context) {
	defer close(d.frames)
	for d.ended == nil {
		var f streams.Frame
		if f, d.ended = d.Source.Next(ctx); d.ended == nil {
			select {
			case d.frames <- f:
			case <-ctx.Done():
				d.ended = ctx.Err()
			}
		}
	}
}

// peek waits for the next frame, and leaves it first in unread.
func (d *director) peek(ctx context.Context) (streams.Frame, error) {
	if len(d.unread) == 0 {
		select {
		case f, ok := <-d.frames:
			if !ok {
				return f, d.ended
			}
			d.unread = append(d.unread, f)
		case <-ctx.Done():
			return streams.Frame{}, ctx.Err()
		}
	}
	return d.unread[0], nil
}

// skipToStart passes on frames up to one at which the job can start. Pictures
// that it would have replaced refer to others that it did, so they are left out.
func (d *director) skipToStart() error {
	for {
		f, err := d.peek(context.Background()) // the reader ends the wait
		if err != nil || d.camera.Job.StartsAt(f) {
			return err
		}
		if d.unread = d.unread[1:]; !d.camera.Job.Replaces(f) {
			if _, err := d.sign(d.timeline.fit(f)); err != nil {
				return err
			}
		}
	}
}

func (d *director) sign(f streams.Frame) (pieces int, err error) {
	signed, err := d.Author.Cut(f)
	if err == nil {
		d.Send(signed)
	}
	return len(signed), err
}

// doWithout does the job here, or not at all, until a keeper can take it on.
func (d *director) doWithout(ctx context.Context, whyNone error) (err error) {
	var source streams.Source = interlude{d}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case d.Local == nil:
		d.camera.Warn(fmt.Errorf("no keeper does the transcoding and ffmpeg is not installed here, so the video goes out as it is: %w", whyNone))
	default:
		d.camera.Warn(fmt.Errorf("no keeper does the transcoding, so this node does: %w", whyNone))
		if source, err = d.Local(source, d.camera.Job); err != nil {
			return err
		}
	}
	defer source.Close()
	for err == nil {
		var f streams.Frame
		if f, err = source.Next(ctx); err == nil {
			_, err = d.sign(d.timeline.fit(f))
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return cmp.Or(ctx.Err(), err)
}

// interlude is the source up to its end, or a frame at which a keeper can take over.
type interlude struct{ *director }

func (i interlude) Next(ctx context.Context) (streams.Frame, error) {
	f, err := i.peek(ctx)
	if m, _ := i.camera.decision(); err != nil || m != nil && i.camera.Job.StartsAt(f) {
		return streams.Frame{}, io.EOF // the director meets the error again
	}
	i.unread = i.unread[1:]
	return f, nil
}

func (interlude) Close() error { return nil }
