package vantage

import (
	"context"
	"errors"
	"time"

	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// WatchOptions say how to play a stream. Every field is optional.
type WatchOptions struct {
	// Quality is the top layer to take. Nil takes as much as the line carries.
	Quality *streams.Layer
	// From plays the recording from this time into it or, if negative, before its end.
	From *time.Duration
	// Delay is how long to wait for a missing frame. Zero means [playback.DefaultDelay].
	Delay time.Duration
}

// Watch writes a stream, named by its id or link, to out, and meanwhile passes it
// on to other viewers. It returns when the stream or ctx ends, and closes out.
// The packages under playback have outputs for MPEG-TS, MP4, HLS and MJPEG.
func (n *Node) Watch(ctx context.Context, stream string, out playback.Output, o WatchOptions) error {
	r := viewing.Request{Stream: stream}
	if o.Quality != nil {
		r.Quality = o.Quality.String()
	}
	if o.From != nil {
		r.From = o.From.String()
	}
	if o.Delay != 0 {
		r.Delay = o.Delay.String()
	}
	v, err := n.node.Viewing.Watch(ctx, r)
	if err != nil {
		return errors.Join(err, out.Close())
	}
	return v.Play(ctx, out)
}
