// Package serve answers peers' requests for recordings.
package serve

import (
	"log/slog"
	"sync"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/internal/keep/custody"
	"github.com/vantage-p2p/vantage/internal/keep/fetch"
	"github.com/vantage-p2p/vantage/internal/keep/uplink"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// Config is what a server needs.
type Config struct {
	Client *wire.Client
	// Custodian has the recordings on disk, and Fetcher what this node has lately
	// fetched as a viewer, which is served only if it relays.
	Custodian *custody.Custodian
	Fetcher   *fetch.Fetcher
	// Root serves a camera that has asked this node to be its root.
	Root *uplink.Root
	Log  *slog.Logger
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
		return acknowledge(conn, s.Custodian.Accept(conn.Peer(), offer))
	case *pb.Request_Uplink:
		offer, err := wire.OpenOffer(id, kind.Uplink)
		if err != nil {
			return err
		}
		return s.Root.Serve(s.tasks, conn, offer)
	case *pb.Request_Withdrawal:
		return acknowledge(conn, s.Custodian.ApplyWithdrawal(id, kind.Withdrawal))
	}
	return wire.Refusal("it does not know that request")
}

func acknowledge(conn *wire.Conn, err error) error {
	if err != nil {
		return err
	}
	return conn.Send(&pb.Message{})
}
