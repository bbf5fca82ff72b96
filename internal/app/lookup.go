package app

import (
	"context"
	"errors"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// target is a stream's id or, if publisher is set, a link PEER/NAME.
type target struct {
	id        streams.ID
	publisher peer.ID
	name      string
}

func parseTarget(stream string) (t target, err error) {
	owner, name, isLink := strings.Cut(strings.TrimSpace(stream), "/")
	if !isLink {
		if t.id, err = streams.ParseID(stream); err != nil {
			return t, Errorf(ErrInvalid, "%w; search lists ids", err)
		}
		return t, nil
	}
	t.name = name
	if t.publisher, err = peer.Decode(owner); err != nil || name == "" {
		return t, Errorf(ErrInvalid, "%q is not a link of the form PEER/NAME; publish prints the link, and search lists ids", stream)
	}
	return t, nil
}

// resolve reads a stream id, or looks up the newest stream under a link.
func (n *Node) resolve(ctx context.Context, stream string) (streams.ID, error) {
	t, err := parseTarget(stream)
	if err != nil || t.publisher == "" {
		return t.id, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	n.awaitFirstPeer(ctx)
	id, err := n.index.Resolve(ctx, t.publisher, t.name)
	if errors.Is(err, geoindex.ErrNotFound) || errors.Is(err, context.DeadlineExceeded) {
		err = n.notFound(stream)
	}
	return id, err
}

// location is where a stream is to be had: in its swarm if live is set, and
// else from those who hold its recording.
type location struct {
	info StreamInfo
	live *swarm.Feed
}

// locate asks the mesh and the recordings' holders at once, since an id does
// not tell whether its stream is over.
func (n *Node) locate(ctx context.Context, id streams.ID, want swarm.Want) (location, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	var recording keep.Recording
	var recordingErr error
	asked := make(chan struct{})
	go func() {
		defer close(asked)
		if recording, recordingErr = n.findRecording(ctx, id); recordingErr == nil && !recording.Live {
			cancel()
		}
	}()

	if n.publications.find(id.String()) == nil {
		n.awaitFirstPeer(ctx)
	}
	feed, err := n.mesh.Watch(ctx, id, want)
	d := n.liveDescriptor(id)
	if err == nil && d != nil && !d.Recorded {
		return location{infoOf(d), feed}, nil
	}
	<-asked
	// A swarm outlives its stream for a moment, with no more than the tail.
	over := recordingErr == nil && !recording.Live
	if err == nil && d != nil && !over {
		return location{infoOf(d), feed}, nil
	}
	if err == nil {
		_ = feed.Close() // it was never read
	}
	if recordingErr == nil {
		return location{info: infoOfRecording(recording)}, nil
	}
	if err == nil || errors.Is(err, swarm.ErrNotFound) || errors.Is(err, context.DeadlineExceeded) {
		err = n.notFound(id.String())
	}
	return location{}, err
}

func (n *Node) liveDescriptor(id streams.ID) *streams.Descriptor {
	for _, s := range n.mesh.Status() {
		if s.ID == id {
			return s.Descriptor
		}
	}
	return nil
}

func (n *Node) findRecording(ctx context.Context, id streams.ID) (keep.Recording, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	r, err := n.keep.Find(ctx, id)
	if errors.Is(err, keep.ErrNotFound) && n.dht.Size() == 0 {
		n.awaitFirstPeer(ctx)
		r, err = n.keep.Find(ctx, id)
	}
	if err == nil && n.blocks.has(publisherOf(r.Descriptor)) {
		err = errBlocked(publisherOf(r.Descriptor))
	}
	return r, fromKeep(err)
}

func (n *Node) notFound(stream string) error {
	if n.alone() {
		return Errorf(ErrNotFound, "cannot look for stream %q, since this node has no peers; give it one with --join", stream)
	}
	return Errorf(ErrNotFound, "no peer has stream %q; it may have ended, and search lists those there are", stream)
}
