package vantage

import (
	"context"
	"fmt"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

// PublishOptions describe a stream. Every field is optional.
type PublishOptions struct {
	// Title is what searchers see.
	Title string
	// Name ends the link PEER/NAME, which leads to the newest stream of that name.
	Name string
	// Place is where the camera is. Without one, searches do not find the stream.
	Place *streams.Place
	// Record also keeps the stream, here and on keepers.
	Record bool
	// Private encrypts the stream. It is then not listed, and its Link ends in its key.
	Private bool
	// Loop starts a file again whenever it ends.
	Loop bool
}

// Publication is a stream that the node signs.
type Publication struct {
	// ID and Link each name the stream for [Node.Watch]. A private one needs the Link.
	ID, Link string
	// Ingest is the URL that an encoder sends to, for the sources "rtmp" and "srt".
	Ingest string

	running *capture.Publication
}

// Publish streams a video file, an rtsp:// or http:// camera, or what an encoder
// sends by "rtmp" or "srt". It returns as soon as the stream has an id, and ctx
// bounds only that. The stream goes on until its source ends, or Stop.
func (n *Node) Publish(ctx context.Context, source string, o PublishOptions) (*Publication, error) {
	r := capture.Request{Source: source}
	if r.NeedsHTTP() {
		return nil, errkind.Invalid.Errorf("the source %q needs the vantage command; give PublishFrames the frames", source)
	}
	return n.publish(ctx, r, o)
}

// PublishFrames is Publish for frames that the program has. The stream closes
// the source when it ends.
func (n *Node) PublishFrames(ctx context.Context, frames ingest.Source, o PublishOptions) (*Publication, error) {
	return n.publish(ctx, capture.Request{Source: "frames", Frames: frames}, o)
}

func (n *Node) publish(ctx context.Context, r capture.Request, o PublishOptions) (*Publication, error) {
	r.Title, r.Name, r.Record, r.Private, r.Loop = o.Title, o.Name, o.Record, o.Private, o.Loop
	if o.Place != nil {
		r.At = fmt.Sprintf("%.8f,%.8f", o.Place.Lat, o.Place.Lon)
	}
	p, err := n.node.Capture.Publish(ctx, r)
	if err != nil {
		return nil, err
	}
	return &Publication{ID: p.ID, Link: p.Link, Ingest: p.Ingest, running: p}, nil
}

// Move tells where the camera is now. The stream must have begun with a place.
func (p *Publication) Move(to streams.Place) error { return p.running.Move(to.Lat, to.Lon) }

// Wait returns when the stream is over, with the fault that ended it, if any.
func (p *Publication) Wait() error { return p.running.Wait() }

// Stop ends the stream, and waits until its viewers have been told.
func (p *Publication) Stop() { p.running.Stop() }
