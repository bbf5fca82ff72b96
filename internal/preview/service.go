// Package preview gets one keyframe of a stream, for lists and maps, without
// joining its swarm.
//
// A node asks a DHT server near the stream's key. That server asks the camera at
// most once in ten seconds, and only while somebody looks, so the camera's cost
// does not grow with the audience. The keyframe travels as the publisher signed
// it. The protocol is specified in docs/protocol/preview.md.
package preview

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

var (
	// ErrNone means that a stream has no picture to be had.
	ErrNone = errors.New("the stream has no picture")
	errBusy = errors.New("the peer has no upload to spare for a picture")
)

// Config is what a [Service] runs on. Keep may be nil.
type Config struct {
	Tasks  *tasks.Group
	Host   host.Host
	DHT    *dht.DHT
	Keep   *keep.Service
	Prefix string
	// Meter has a stream draw on the node's upload, after live video.
	Meter func(network.Stream) network.Stream
	// Allow says which streams have pictures. Those of others are not offered,
	// read from recordings, passed on or shown.
	Allow func(*streams.Descriptor) bool
}

// Service gets and serves pictures. It is safe for concurrent use.
type Service struct {
	Config
	protocol protocol.ID

	cameras sync.Map // streams.ID to *Camera
	cache   cache
	flights singleflight.Group
	// upload counts the bytes, and fetches the lookups and disk reads, that peers cause.
	upload, fetches *rate.Limiter
}

// New starts to answer peers, and does so until c.Tasks stops.
func New(c Config) *Service {
	s := &Service{
		Config: c, protocol: protocol.ID(c.Prefix + "/preview/1"),
		upload: rate.NewLimiter(serveRate, serveBurst), fetches: rate.NewLimiter(fetchRate, fetchBurst),
	}
	c.Host.SetStreamHandler(s.protocol, func(stream network.Stream) {
		if c.Tasks.TryGo(func() { s.serve(stream) }) != nil {
			_ = stream.Reset()
		}
	})
	return s
}

// Get returns a recent keyframe of a stream, or one from early in a finished
// recording. The error is [ErrNone] unless ctx has ended.
func (s *Service) Get(ctx context.Context, id streams.ID) (*Picture, error) {
	if c := s.camera(id); c != nil {
		return c.picture(false)
	}
	p, err := s.fetch(ctx, id, true)
	if err != nil && ctx.Err() == nil {
		err = ErrNone
	}
	return p, err
}

func (s *Service) camera(id streams.ID) *Camera {
	found, _ := s.cameras.Load(id)
	c, _ := found.(*Camera)
	return c
}

func (s *Service) serve(stream network.Stream) {
	ctx, cancel := context.WithTimeout(s.Tasks, askTime)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = stream.Reset() })()

	var request [1 + len(streams.ID{})]byte
	if _, err := io.ReadFull(stream, request[:]); err != nil {
		_ = stream.Reset()
		return
	}
	if _, err := s.Meter(stream).Write(encodeAnswer(s.answer(ctx, streams.ID(request[1:]), request[0] == askCache))); err != nil {
		_ = stream.Reset()
		return
	}
	_ = stream.Close()
}

// answer finds the picture for a peer, within the budgets.
func (s *Service) answer(ctx context.Context, id streams.ID, asCache bool) (*Picture, error) {
	if c := s.camera(id); c != nil {
		return c.picture(true)
	}
	if !asCache && !s.holds(id) {
		return nil, ErrNone
	}
	if _, fresh := s.cache.get(id); !fresh && !s.fetches.Allow() {
		return nil, errBusy
	}
	p, err := s.fetch(ctx, id, false)
	if err == nil && !s.upload.AllowN(time.Now(), p.size()) {
		return nil, errBusy
	}
	return p, err
}
