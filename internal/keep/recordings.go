package keep

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/custody"
	"github.com/vantage-p2p/vantage/internal/keep/fetch"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// ErrNotFound means that no reachable peer holds a recording.
var ErrNotFound = fetch.ErrNotFound

type (
	// Holding is what this node has of a recording, and why.
	Holding = custody.Holding
	// PlayOptions says what to play of a recording.
	PlayOptions = fetch.Options
	// Stats counts what was fetched for players.
	Stats = fetch.Stats
	// Flow is what went one way for a recording that is being played.
	Flow = fetch.Flow
)

// Play opens a recording, or the past of a live stream that is recorded. Pieces
// come in order, as fast as they are taken. To seek, play again.
func (s *Service) Play(ctx context.Context, id streams.ID, opts PlayOptions) (streams.Feed, error) {
	feed, err := s.fetcher.Play(ctx, id, s.custodian.Local(id), opts)
	if err != nil {
		return nil, err
	}
	if opts.Whole {
		return ballastedFeed{feed, s.headroom.hold()}, nil
	}
	return feed, nil
}

// Recording is a recording that this node or another holds.
type Recording struct {
	Descriptor *streams.Descriptor
	// From is the time of its first frame that is still kept, and Length of its last so far.
	From, Length time.Duration
	// Live says that it still grows, and Ended that it has its signed end. With
	// neither, it was cut short.
	Live, Ended bool
}

// Find looks for a recording.
func (s *Service) Find(ctx context.Context, id streams.ID) (Recording, error) {
	found, err := s.fetcher.Find(ctx, id, s.custodian.Local(id))
	if err != nil {
		return Recording{}, err
	}
	defer found.Close()
	return Recording{Descriptor: found.Descriptor, From: found.Start.Time, Length: found.Length, Live: found.Growing, Ended: found.End != nil}, nil
}

// Keyframes returns times at which a recording can be played from, at least spacing apart.
func (s *Service) Keyframes(ctx context.Context, id streams.ID, spacing time.Duration) ([]time.Duration, error) {
	found, err := s.fetcher.Find(ctx, id, s.custodian.Local(id))
	if err != nil {
		return nil, err
	}
	defer found.Close()
	points, err := found.SeekPoints(ctx, 0, spacing)
	times := make([]time.Duration, len(points))
	for i, p := range points {
		times[i] = p.Time
	}
	return times, err
}

// Pin keeps a stream on this node until it is unpinned. It returns once fetching
// has begun. Of a live stream that nobody records, it keeps what comes from now on.
func (s *Service) Pin(ctx context.Context, id streams.ID) error {
	recording, err := s.Find(ctx, id)
	if err == nil {
		if recording.Descriptor.Recorded || s.custodian.Local(id) != nil {
			return s.custodian.Pin(recording.Descriptor, nil)
		}
	} else if !errors.Is(err, ErrNotFound) {
		return err
	}
	live, err := s.watchLive(ctx, id)
	if errors.Is(err, swarm.ErrNotFound) {
		if recording.Descriptor == nil {
			return ErrNotFound
		}
		return s.custodian.Pin(recording.Descriptor, nil)
	} else if err != nil {
		return err
	}
	first, err := live.Next(ctx)
	if err != nil {
		live.Close()
		return err
	}
	return s.custodian.Pin(first.Descriptor, live)
}

// Unpin deletes a pinned recording, unless this node keeps it for others too.
func (s *Service) Unpin(id streams.ID) error { return s.custodian.Unpin(id) }

// Withdraw unlists one of this node's recordings, and has its keepers delete it.
// The file here stays, as a pin that is not served.
func (s *Service) Withdraw(ctx context.Context, id streams.ID) error {
	return s.custodian.Withdraw(ctx, id)
}

// Purge deletes all that this node has of a publisher that has just been blocked.
func (s *Service) Purge(publisher peer.ID) {
	s.custodian.Purge(publisher)
	s.fetcher.Cache.Forget(func(d *streams.Descriptor) bool { return wire.Publisher(d) == publisher })
}

// Holdings lists the recordings on this node, newest first.
func (s *Service) Holdings() []Holding { return s.custodian.Holdings() }

// AwaitCopies waits until the keepers that took a recording have all of it. There
// may be fewer than were ordered; the node goes on looking for more.
func (s *Service) AwaitCopies(ctx context.Context, id streams.ID) (Holding, error) {
	return s.custodian.AwaitCopies(ctx, id)
}

// Free is the part of the quota that is not in use.
func (s *Service) Free() int64 { return s.custodian.Free() }

// Traffic says what was received and sent of a recording that is being played.
func (s *Service) Traffic(id streams.ID) (received, sent Flow) { return s.fetcher.Traffic(id) }

// Stats returns the counts so far.
func (s *Service) Stats() Stats { return s.fetcher.Stats() }

// DirectoryKey is the DHT key under which a recording's holders announce themselves.
func DirectoryKey(id streams.ID) []byte { return wire.DirectoryKey(id) }

// Holds reports whether this node has some of a recording on its disk.
func (s *Service) Holds(id streams.ID) bool { return s.custodian.Local(id) != nil }
