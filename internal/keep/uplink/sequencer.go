package uplink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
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

// sequencer gives the transcoding to a keeper or to this node, and switches at a
// keyframe. Only the sequencer adds frames to the stream, so a change of keeper
// cannot fork it, and the camera has all of it.
type sequencer struct {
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
	d := &sequencer{Production: p, camera: c, timeline: timeline{}, frames: make(chan streams.Frame, readAhead)}
	var reader sync.WaitGroup
	defer reader.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reader.Go(func() { d.read(ctx) })

	for first := true; ; first = false {
		if err := d.skipToStart(); err != nil {
			return err
		}
		m, whyNoKeeper := c.awaitDecision(ctx)
		_, refused := errors.AsType[wire.Refusal](whyNoKeeper)
		switch {
		case m != nil:
			d.delegate(ctx, m)
		case first && refused && d.Local == nil:
			return fmt.Errorf("%w: %w", ErrUnwilling, whyNoKeeper)
		default:
			if err := d.runWithoutKeeper(ctx, whyNoKeeper); err != nil {
				return err
			}
		}
	}
}

func (d *sequencer) read(ctx context.Context) {
	defer close(d.frames)
	for d.ended == nil {
		var f streams.Frame
		if f, d.ended = d.Source.Next(ctx); d.ended == nil {
			d.ended = tasks.Send(ctx, d.frames, f)
		}
	}
}

// peek waits for the next frame, and leaves it first in unread.
func (d *sequencer) peek(ctx context.Context) (streams.Frame, error) {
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
func (d *sequencer) skipToStart() error {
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

func (d *sequencer) sign(f streams.Frame) (pieces int, err error) {
	signed, err := d.Author.Cut(f)
	if err == nil {
		d.Send(signed)
	}
	return len(signed), err
}

// runWithoutKeeper does the job here, or not at all, until a keeper can take it on.
func (d *sequencer) runWithoutKeeper(ctx context.Context, whyNoKeeper error) (err error) {
	var source streams.Source = untilDelegated{d}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case d.Local == nil:
		d.camera.Warn(fmt.Errorf("no keeper does the transcoding and ffmpeg is not installed here, so the video goes out as it is: %w", whyNoKeeper))
	default:
		d.camera.Warn(fmt.Errorf("no keeper does the transcoding, so this node does: %w", whyNoKeeper))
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

// untilDelegated reads the source up to its end, or up to a frame at which a keeper can take over.
type untilDelegated struct{ *sequencer }

func (i untilDelegated) Next(ctx context.Context) (streams.Frame, error) {
	f, err := i.peek(ctx)
	if m, _ := i.camera.decision(); err != nil || m != nil && i.camera.Job.StartsAt(f) {
		return streams.Frame{}, io.EOF // the sequencer meets the error again
	}
	i.unread = i.unread[1:]
	return f, nil
}

func (untilDelegated) Close() error { return nil }
