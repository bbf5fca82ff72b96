package app

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// call is one call of an [Output], on its way from the node to the watch
// command. The command writes the container itself, so the node never writes a
// user's file, and an MP4 file is completed even if the node goes away.
type call struct {
	Configure []streams.Frame
	Write     *streams.Frame
	End       *ending
}

type ending struct {
	CutShort bool
	Error    string
}

type remoteOutput struct{ *gob.Encoder }

func (o remoteOutput) Configure(entries []streams.Frame) error {
	return o.Encode(call{Configure: entries})
}

func (o remoteOutput) WriteFrame(f streams.Frame) error { return o.Encode(call{Write: &f}) }
func (o remoteOutput) Close() error                     { return nil }

// Send plays the viewing to w, for [Receive] at the other end.
func (v *Viewing) Send(ctx context.Context, w io.Writer) error {
	out := remoteOutput{gob.NewEncoder(w)}
	if err := out.Encode(v.Info); err != nil {
		v.Close()
		return err
	}
	var end ending
	if err := v.Play(ctx, out); err != nil {
		end = ending{CutShort: errors.Is(err, ErrCutShort), Error: err.Error()}
	}
	return out.Encode(call{End: &end})
}

// RemoteViewing is the other end of [Viewing.Send].
type RemoteViewing struct {
	Info StreamInfo
	io.Closer
	calls *gob.Decoder
}

// Receive begins to read what [Viewing.Send] sent.
func Receive(r io.ReadCloser) (*RemoteViewing, error) {
	v := &RemoteViewing{Closer: r, calls: gob.NewDecoder(r)}
	if err := v.calls.Decode(&v.Info); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return v, nil
}

// Play writes the stream to out, and closes out whatever happens. It tells
// progress the time of each frame.
func (v *RemoteViewing) Play(out Output, progress func(time.Duration)) (err error) {
	defer func() {
		if closeErr := out.Close(); closeErr != nil && (err == nil || errors.Is(err, context.Canceled)) {
			err = closeErr
		}
	}()
	for err == nil {
		var c call
		if err := v.calls.Decode(&c); err != nil {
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
		return ErrCutShort
	case e.Error != "":
		return errors.New(e.Error)
	}
	return nil
}
