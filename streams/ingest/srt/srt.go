// Package srt takes MPEG-TS from encoders that call over SRT.
package srt

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync"
	"time"

	gosrt "github.com/datarhei/gosrt"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/ts"
)

// Server listens on one port for the encoders of any number of sources.
type Server struct {
	listener gosrt.Listener
	log      *slog.Logger
	keys     live.Keys
	events   *events
	running  sync.WaitGroup
}

// Listen starts a server on a UDP address. Log may be nil.
func Listen(addr string, log *slog.Logger) (*Server, error) {
	s := &Server{log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	s.events = &events{Logger: gosrt.NewLogger(nil), refused: s.refused}
	config := gosrt.DefaultConfig()
	config.Logger = s.events
	// The library would share a port that is taken, and accepts no host name.
	probe, err := new(net.ListenConfig).ListenPacket(context.Background(), "udp", addr)
	if err == nil {
		addr = strings.Replace(probe.LocalAddr().String(), "[::]", "", 1)
		_ = probe.Close()
		// A program that is just being started, such as ffmpeg, holds the probe's port for a moment.
		for range 50 {
			if s.listener, err = gosrt.Listen("srt", addr, config); err == nil {
				break
			}
			time.Sleep(10 * time.Millisecond)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot take SRT: %w; choose another address with --srt", err)
	}
	s.running.Go(s.accept)
	return s, nil
}

// Addr is the address that the server listens on.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Close ends the server's connections and sources.
func (s *Server) Close() error {
	s.keys.Close()
	s.listener.Close()
	s.running.Wait()
	return nil
}

// Source is an [ingest.Source] that an encoder sends to. It ends a few seconds
// after the encoder stops, and outlasts a connection that drops or is replaced.
type Source struct {
	ingest.Source
	url string
}

// URL is what to give the encoder, with the stream id and the secret passphrase.
func (s *Source) URL() string { return s.url }

// NewSource returns a source with a stream id and a passphrase of its own.
func (s *Server) NewSource(options ingest.Options) *Source {
	key, inlet := s.keys.Add(options)
	return &Source{Source: inlet, url: fmt.Sprintf("srt://%s?streamid=%s&passphrase=%s", live.HostPort(s.Addr()), key, inlet.Passphrase)}
}

func (s *Server) accept() {
	for open := true; open; {
		if err := media.Contain(func() error {
			request, err := s.listener.Accept2()
			if open = err == nil; !open {
				return nil
			}
			return s.admit(request)
		}); err != nil {
			s.log.Info("turned away an SRT connection", "reason", err)
		}
	}
}

func (s *Server) admit(request gosrt.ConnRequest) error {
	key := streamKey(request.StreamId())
	inlet := s.keys.Find(key)
	switch {
	case inlet == nil:
		request.Reject(gosrt.REJX_NOTFOUND)
		return errors.New("the stream id is wrong, or its stream has ended")
	case !request.IsEncrypted():
		request.Reject(gosrt.REJ_UNSECURE)
		return errors.New("the passphrase is missing")
	case request.SetPassphrase(inlet.Passphrase) != nil:
		request.Reject(gosrt.REJ_BADSECRET)
		return errors.New("the passphrase is wrong")
	}
	conn, err := request.Accept()
	if err == nil {
		s.running.Go(func() { s.serve(conn, inlet) })
	}
	return err
}

// refused reports a handshake that failed before it showed a stream id, to every
// source that waits. The library cannot be set to take older encoders.
func (s *Server) refused(reason string) {
	s.log.Info("turned away an SRT connection", "reason", reason)
	if strings.Contains(reason, "version insufficient") {
		s.keys.Warn("an encoder was refused because its SRT is older than 1.4.1; update it, or send with RTMP")
	} else {
		s.keys.Warn(fmt.Sprintf("an SRT encoder was refused: %.100q; use its default settings for live video, in caller mode", reason))
	}
}

// streamKey also takes the form #!::r=KEY,m=publish, on which some apps insist.
func streamKey(id string) string {
	for field := range strings.SplitSeq(strings.TrimPrefix(id, "#!::"), ",") {
		if key, ok := strings.CutPrefix(field, "r="); ok {
			return key
		}
	}
	return id
}

func (s *Server) serve(conn gosrt.Conn, inlet *live.Inlet) {
	hangUp := func() { _ = conn.Close() }
	defer hangUp()
	said, forget := s.events.watch(conn)
	defer forget()
	inlet.Serve(func(ctx context.Context, out *media.Normalizer) error {
		defer context.AfterFunc(ctx, hangUp)()
		return cmp.Or(ts.Read(bufio.NewReader(reader{conn, said}), out), live.ErrHungUp)
	})
}

// reader gives io.EOF only after a goodbye, since else the last picture is cut.
type reader struct {
	conn gosrt.Conn
	said func() bool
}

func (r reader) Read(data []byte) (int, error) {
	n, err := r.conn.Read(data)
	if errors.Is(err, io.EOF) && !r.said() {
		err = errors.New("the connection was lost")
	}
	return n, err
}
