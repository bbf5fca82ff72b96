// Package rtmp takes streams from encoders such as OBS and ffmpeg, over plain
// and Enhanced RTMP.
package rtmp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	// maxStrangers bounds the connections that have not shown a key yet, and
	// maxGreeting the bytes that each may send. A greeting takes about 4 kB.
	maxStrangers = 32
	maxGreeting  = 64 << 10

	// maxMessage is the largest message, and so picture, that the library reads.
	maxMessage = 10 << 20

	// goodbyeWait is how long an encoder that has stopped may take to hang up.
	goodbyeWait = 250 * time.Millisecond

	// acceptPause keeps a lack of file descriptors from spinning the listener.
	acceptPause = 100 * time.Millisecond
)

// Server listens on one port for the encoders of any number of sources.
type Server struct {
	listener  net.Listener
	log       *slog.Logger
	keys      live.Keys
	strangers chan struct{}
	tasks     *tasks.Group
}

// Listen starts a server on a TCP address. Log may be nil.
func Listen(addr string, log *slog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot take RTMP: %w; choose another address with --rtmp", err)
	}
	s := &Server{listener: listener, log: cmp.Or(log, slog.New(slog.DiscardHandler)), strangers: make(chan struct{}, maxStrangers), tasks: tasks.New()}
	s.tasks.Go(s.accept)
	return s, nil
}

// Addr is the address that the server listens on.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Close ends the server's connections and sources.
func (s *Server) Close() error {
	err := s.listener.Close()
	s.keys.Close()
	s.tasks.Stop()
	return err
}

// Source is an [ingest.Source] that an encoder sends to. It ends when the
// encoder stops, and outlasts a connection that drops or is replaced.
type Source struct {
	ingest.Source
	url string
}

// URL is what to give the encoder. Its last part is the secret stream key.
func (s *Source) URL() string { return s.url }

// NewSource returns a source with a key of its own.
func (s *Server) NewSource(options ingest.Options) *Source {
	key, inlet := s.keys.Add(options)
	return &Source{Source: inlet, url: "rtmp://" + live.HostPort(s.Addr()) + "/live/" + key}
}

func (s *Server) accept(ctx context.Context) {
	for {
		socket, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(acceptPause)
			continue
		}
		select {
		case s.strangers <- struct{}{}:
			if s.tasks.TryGo(func() { s.serve(ctx, socket) }) != nil {
				_ = socket.Close()
			}
		default:
			_ = socket.Close()
		}
	}
}

func (s *Server) serve(ctx context.Context, socket net.Conn) {
	hangUp := func() { _ = socket.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()

	c := newConn(socket)
	var inlet *live.Inlet
	err := media.Contain(func() (err error) {
		inlet, err = c.greet(&s.keys)
		return err
	})
	<-s.strangers
	if err != nil {
		s.log.Info("turned away an RTMP connection", "from", socket.RemoteAddr(), "reason", err)
		return
	}
	inlet.Serve(func(ctx context.Context, out *media.Normalizer) error {
		defer context.AfterFunc(ctx, hangUp)()
		return c.receive(out)
	})
}
