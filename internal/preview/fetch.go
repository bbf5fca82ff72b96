package preview

import (
	"context"
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/streams"
)

// fetch returns a cached picture, or gets one. Callers at one time share the work.
// A node that acts as a cache never asks another cache, so requests cannot loop.
func (s *Service) fetch(ctx context.Context, id streams.ID, askCaches bool) (*Picture, error) {
	e, fresh := s.cache.get(id)
	if !fresh {
		flight := s.flights.DoChan(fmt.Sprint(id, askCaches), func() (any, error) { return s.refresh(id, askCaches) })
		select {
		case result := <-flight:
			e.picture, e.err = result.Val.(*Picture), result.Err
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if e.err == nil && !s.Allow(e.picture.Descriptor) {
		return nil, ErrNone
	}
	return e.picture, e.err
}

func (s *Service) refresh(id streams.ID, askCaches bool) (*Picture, error) {
	ctx, cancel := context.WithTimeout(s.Tasks, getTime)
	defer cancel()
	store := func(p *Picture, err error) (*Picture, error) { return s.cache.put(id, p, err) }
	switch {
	case s.holds(id):
		return store(s.fromRecording(ctx, id))
	case !askCaches:
		return store(s.fromSources(ctx, id))
	}
	for _, server := range s.DHT.Closest(ctx, directoryKey(id), caches) {
		if server == s.Host.ID() {
			break
		}
		if p, err := s.ask(ctx, peer.AddrInfo{ID: server}, askCache, id); err == nil || errors.Is(err, ErrNone) {
			return store(p, err)
		}
	}
	return s.fetch(ctx, id, false)
}

// fromSources asks the camera, or else those who hold the recording.
func (s *Service) fromSources(ctx context.Context, id streams.ID) (*Picture, error) {
	ctx, cancel := context.WithTimeout(ctx, sourceTime)
	defer cancel()
	for _, key := range [][]byte{directoryKey(id), keep.DirectoryKey(id)} {
		asked := 0
		for source := range s.DHT.Members(ctx, key) {
			// A source that cannot be reached must leave time for the next.
			attempt, cancel := context.WithTimeout(ctx, sourceTime*2/3)
			p, err := s.ask(attempt, source, askSource, id)
			if cancel(); err == nil {
				return p, nil
			}
			if asked++; asked == sources {
				break
			}
		}
	}
	return nil, ErrNone
}

func (s *Service) ask(ctx context.Context, whom peer.AddrInfo, kind byte, id streams.ID) (*Picture, error) {
	ctx, cancel := context.WithTimeout(network.WithAllowLimitedConn(ctx, "preview"), askTime)
	defer cancel()
	if err := s.Host.Connect(ctx, whom); err != nil {
		return nil, err
	}
	stream, err := s.Host.NewStream(ctx, whom.ID, s.protocol)
	if err != nil {
		return nil, err
	}
	defer stream.Close()
	defer context.AfterFunc(ctx, func() { _ = stream.Reset() })()
	if _, err := stream.Write(append([]byte{kind}, id[:]...)); err != nil {
		return nil, err
	}
	return readAnswer(stream, id)
}

func (s *Service) holds(id streams.ID) bool { return s.Keep != nil && s.Keep.Holds(id) }

// fromRecording reads a keyframe from this node's copy: the last one while it grows.
func (s *Service) fromRecording(ctx context.Context, id streams.ID) (*Picture, error) {
	r, err := s.Keep.Find(ctx, id)
	if err != nil || !s.Allow(r.Descriptor) {
		return nil, ErrNone
	}
	from := min(r.Length/4, posterAt)
	if r.Live {
		from = r.Length
	}
	feed, err := s.Keep.Play(ctx, id, keep.PlayOptions{From: from, Top: streams.Full})
	if err != nil {
		return nil, ErrNone
	}
	defer feed.Close()
	var k keyframes
	for read := 0; read < 4*maxPicture; { // a recording of sound alone has no keyframe
		event, err := feed.Next(ctx)
		if err != nil {
			break
		}
		if event.Piece == nil {
			continue
		}
		read += len(event.Piece.Bytes())
		if whole := k.add(event.Piece); whole != nil {
			return &Picture{Descriptor: r.Descriptor, pieces: whole, final: !r.Live}, nil
		}
	}
	return nil, ErrNone
}
