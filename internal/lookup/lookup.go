// Package lookup finds streams: by id or link, live or recorded, and by place and time.
package lookup

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/blocklist"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/preview"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

const (
	// lookupTime bounds the search for a stream, so that a wrong id fails
	// instead of hanging. A lookup through relays takes a few seconds.
	lookupTime = 15 * time.Second

	// firstPeerTime is how long a node that has just started, with nobody to
	// join, holds a question back for a peer on its LAN to show up.
	firstPeerTime = 3 * time.Second
)

// Service looks streams up for one node. Set every exported field.
type Service struct {
	Tasks    *tasks.Group
	Host     host.Host
	DHT      *dht.DHT
	Index    *geoindex.Index
	Mesh     *swarm.Mesh
	Keep     *keep.Service
	Blocks   *blocklist.List
	Previews *preview.Service
	Started  time.Time

	ended endedStreams
}

// AwaitPeer keeps a node that has only just started from answering "nothing"
// before it has had anyone to ask.
func (s *Service) AwaitPeer(ctx context.Context) {
	ctx, cancel := context.WithDeadline(ctx, s.Started.Add(firstPeerTime))
	defer cancel()
	for changed := s.DHT.Changed(); s.DHT.Size() == 0; changed = s.DHT.Changed() {
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Service) alone() bool { return len(s.Host.Network().Peers()) == 0 }

// ResolveText is [Service.Resolve] for a target that is yet to be parsed.
func (s *Service) ResolveText(ctx context.Context, stream string) (streams.ID, error) {
	t, err := ParseTarget(stream)
	if err != nil {
		return streams.ID{}, err
	}
	return s.Resolve(ctx, t)
}

// Resolve returns a target's id, which for a link is that of its newest stream.
func (s *Service) Resolve(ctx context.Context, t Target) (streams.ID, error) {
	if t.Publisher == "" {
		return t.ID, nil
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	s.AwaitPeer(ctx)
	id, err := s.Index.Resolve(ctx, t.Publisher, t.Name)
	if errors.Is(err, geoindex.ErrNotFound) || errors.Is(err, context.DeadlineExceeded) {
		err = s.notFound(t.String())
	}
	return id, err
}

// Location is where a stream is to be had: in its swarm if Live is set, and
// else from those who hold its recording.
type Location struct {
	Info StreamInfo
	Live *swarm.Feed
}

// Locate asks the mesh and the recordings' holders at once, since an id does
// not tell whether its stream is over.
func (s *Service) Locate(ctx context.Context, id streams.ID, want swarm.Want) (Location, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	var recording keep.Recording
	var recordingErr error
	asked := make(chan struct{})
	go func() {
		defer close(asked)
		if recording, recordingErr = s.FindRecording(ctx, id); recordingErr == nil && !recording.Live {
			cancel()
		}
	}()

	if s.Mesh.StatusOf(id).Descriptor == nil {
		s.AwaitPeer(ctx)
	}
	feed, err := s.Mesh.Watch(ctx, id, want)
	d := s.Mesh.StatusOf(id).Descriptor
	if err == nil && d != nil && !d.Recorded {
		return Location{InfoOf(d), feed}, nil
	}
	<-asked
	// A swarm outlives its stream for a moment, with no more than the tail.
	over := recordingErr == nil && !recording.Live
	if err == nil && d != nil && !over {
		return Location{InfoOf(d), feed}, nil
	}
	if err == nil {
		_ = feed.Close() // it was never read
	}
	if recordingErr == nil {
		return Location{Info: InfoOfRecording(recording)}, nil
	}
	if err == nil || errors.Is(err, swarm.ErrNotFound) || errors.Is(err, context.DeadlineExceeded) {
		err = s.notFound(id.String())
	}
	return Location{}, err
}

// FindRecording asks this node and those who hold recordings.
func (s *Service) FindRecording(ctx context.Context, id streams.ID) (keep.Recording, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	r, err := s.Keep.Find(ctx, id)
	if errors.Is(err, keep.ErrNotFound) && s.DHT.Size() == 0 {
		s.AwaitPeer(ctx)
		r, err = s.Keep.Find(ctx, id)
	}
	if err == nil && s.Blocks.Has(PublisherOf(r.Descriptor)) {
		err = blocklist.Error(PublisherOf(r.Descriptor))
	}
	return r, err
}

func (s *Service) notFound(stream string) error {
	if s.alone() {
		return errkind.NotFound.Errorf("cannot look for stream %q, since this node has no peers; give it one with --join", stream)
	}
	return errkind.NotFound.Errorf("no peer has stream %q; it may have ended, and search lists those there are", stream)
}
