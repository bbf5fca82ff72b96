package viewing

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// call is one call of an [playback.Output], on its way from the node to the watch
// command. The command writes the container itself, so the node never writes a
// user's file, and an MP4 file is completed even if the node goes away.
type call struct {
	Configure []streams.Frame
	Write     *streams.Frame
	End       *ending
}

// handedFrames lets the player and the file's writer work at the same time.
const handedFrames = 16

type ending struct {
	CutShort bool
	Error    string
}

type remoteOutput struct{ Encode func(call) error }

func (o remoteOutput) Configure(entries []streams.Frame) error {
	return o.Encode(call{Configure: entries})
}

func (o remoteOutput) WriteFrame(f streams.Frame) error { return o.Encode(call{Write: &f}) }
func (o remoteOutput) Close() error                     { return nil }

// Send plays the viewing to w, for [Receive] at the other end.
func (v *Viewing) Send(ctx context.Context, w io.Writer) error {
	encoder := gob.NewEncoder(w)
	if err := encoder.Encode(v.Info); err != nil {
		v.Close()
		return err
	}
	return v.send(ctx, remoteOutput{func(c call) error { return encoder.Encode(c) }})
}

// Hand is [Viewing.Send] and [Receive] within one process, where frames need no
// copying. That spares a third of the work of saving a recording.
func (v *Viewing) Hand(ctx context.Context) *Remote {
	ctx, cancel := context.WithCancel(ctx)
	calls := make(chan call, handedFrames)
	go func() {
		defer close(calls)
		_ = v.send(ctx, remoteOutput{func(c call) error { return tasks.Send(ctx, calls, c) }}) // fails only once ctx has ended
	}()
	next := func(c *call) error {
		var open bool
		if *c, open = <-calls; !open || ctx.Err() != nil {
			return ctx.Err()
		}
		return nil
	}
	return &Remote{Info: v.Info, Close: cancel, next: next}
}

func (v *Viewing) send(ctx context.Context, out remoteOutput) error {
	var end ending
	if err := v.Play(ctx, out); err != nil {
		end = ending{CutShort: errors.Is(err, playback.ErrCutShort), Error: err.Error()}
	}
	return out.Encode(call{End: &end})
}

// Remote is the other end of [Viewing.Send].
type Remote struct {
	Info  lookup.StreamInfo
	Close func()
	next  func(*call) error
}

// Receive begins to read what [Viewing.Send] sent.
func Receive(r io.ReadCloser) (*Remote, error) {
	decoder := gob.NewDecoder(r)
	v := &Remote{Close: func() { r.Close() }, next: func(c *call) error { return decoder.Decode(c) }}
	if err := decoder.Decode(&v.Info); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return v, nil
}

// Play writes the stream to out, and closes out whatever happens. It tells
// progress the time of each frame.
func (v *Remote) Play(out playback.Output, progress func(time.Duration)) (err error) {
	defer func() {
		if closeErr := out.Close(); closeErr != nil && (err == nil || errors.Is(err, context.Canceled)) {
			err = closeErr
		}
	}()
	for err == nil {
		var c call
		if err := v.next(&c); err != nil {
			return fmt.Errorf("lost the node in mid-stream: %w", err)
		}
		switch {
		case c.End != nil:
			return c.End.err()
		case c.Write != nil:
			progress(c.Write.DTS)
			err = out.WriteFrame(*c.Write)
		default:
			err = out.Configure(c.Configure)
		}
	}
	return err
}

func (e ending) err() error {
	switch {
	case e.CutShort:
		return playback.ErrCutShort
	case e.Error != "":
		return errors.New(e.Error)
	}
	return nil
}
