// Package serve answers peers' requests for recordings.
package serve

import (
	"context"
	"log/slog"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Holdings is the recordings on this node's disk.
type Holdings interface {
	// Show returns a recording, with as much of its status as the asker may know.
	Show(id streams.ID, asker peer.ID) (*archive.Recording, wire.Status, bool)
	Accept(from peer.ID, offer wire.Offer) error
	ApplyWithdrawal(id streams.ID, notice []byte) error
}

// Cache is what this node has lately fetched as a viewer.
type Cache interface {
	Status(streams.ID) (wire.Status, bool)
	Read(streams.ID, archive.Range) (wire.Run, bool)
}

// Config is what a server needs.
type Config struct {
	Client   *wire.Client
	Holdings Holdings
	// Cache is nil on a node that never relays.
	Cache Cache
	// Sent is told of each run that has been sent.
	Sent func(streams.ID, peer.ID, wire.Run)
	// Uplink serves a camera that has asked this node to be its root.
	Uplink func(context.Context, *wire.Conn, wire.Offer) error
	Log    *slog.Logger
}

// Server answers requests until it is closed.
type Server struct {
	Config
	tasks *tasks.Group
	gate  gate

	mu       sync.Mutex
	audience audience
}

const errUnknown = wire.Refusal("it does not have that")

// New starts answering.
func New(cfg Config) *Server {
	s := &Server{Config: cfg, tasks: tasks.New(), audience: audience{}}
	cfg.Client.Host.SetStreamHandler(wire.Protocol(cfg.Client.Prefix), s.handle)
	return s
}

// Close stops answering, and waits for the answers under way to be cut off.
func (s *Server) Close() {
	s.Client.Host.RemoveStreamHandler(wire.Protocol(s.Client.Prefix))
	s.tasks.Stop()
}

func (s *Server) handle(stream network.Stream) {
	from := stream.Conn().RemotePeer()
	if s.Client.Shuns(from) || !s.gate.enter(from) {
		_ = stream.Reset()
		return
	}
	stopped := s.tasks.TryGo(func() {
		defer s.gate.leave(from)
		conn := wire.NewConn(s.tasks, s.Client.Meter(stream))
		defer conn.Close()
		if err := s.Client.Judge(from, s.answer(conn)); err != nil {
			s.Log.Debug("did not serve a request for a recording", "peer", from, "why", err)
			reason, ok := err.(wire.Refusal) //nolint:errorlint // other errors may name local paths
			if !ok {
				reason = "it failed"
			}
			_ = conn.Refuse(reason) // the peer may be gone
		}
	})
	if stopped != nil {
		_ = stream.Reset()
	}
}

func (s *Server) answer(conn *wire.Conn) (err error) {
	defer tasks.Contain(&err)
	id, request, err := conn.ReceiveRequest()
	if err != nil {
		return err
	}
	switch kind := request.Kind.(type) {
	case *pb.Request_Ask:
		return s.ask(conn, id, kind.Ask)
	case *pb.Request_Read:
		return s.read(conn, id, kind.Read)
	case *pb.Request_Seek:
		return s.seek(conn, id, kind.Seek)
	case *pb.Request_Offer:
		offer, err := wire.OpenOffer(id, kind.Offer)
		if err != nil {
			return err
		}
		return acknowledge(conn, s.Holdings.Accept(conn.Peer(), offer))
	case *pb.Request_Uplink:
		offer, err := wire.OpenOffer(id, kind.Uplink)
		if err != nil {
			return err
		}
		return s.Uplink(s.tasks, conn, offer)
	case *pb.Request_Withdrawal:
		return acknowledge(conn, s.Holdings.ApplyWithdrawal(id, kind.Withdrawal))
	}
	return wire.Refusal("it does not know that request")
}

func acknowledge(conn *wire.Conn, err error) error {
	if err != nil {
		return err
	}
	return conn.Send(&pb.Message{})
}
