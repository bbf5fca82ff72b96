// Package proxy lets a node take part in the network through one other node, so
// that nobody else learns its address. Every connection of the hidden node is a
// circuit of libp2p's relay protocol, which the proxy opens in either direction.
// The two ends encrypt it for each other. docs/protocol/private.md has the protocol.
package proxy

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/pb"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/util"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"golang.org/x/time/rate"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

const (
	// maxClients is how many nodes one proxy hides.
	maxClients = 64
	// maxCircuits, for each client, has room for the connections that a node keeps.
	maxCircuits = 256
	// dialRate and dialBurst let a client walk the DHT, and not scan the internet.
	dialRate, dialBurst = 10, 100
	// maxAddrs is how many of a peer's addresses the proxy tries.
	maxAddrs = 8
	// maxMessage is the size that libp2p's relay allows.
	maxMessage = 4096
	// setupTime has room for a dial that needs a hole punch.
	setupTime = 2 * base.DialTimeout

	tag = "proxy"
)

// Protocol is what a proxy offers.
func Protocol(prefix string) protocol.ID { return protocol.ID(prefix + "/proxy/1") }

// A Server hides other nodes.
type Server struct {
	h *base.Host
	// dialer is the whole host, which knows how to reach peers behind routers.
	dialer host.Host
	meter  atomic.Pointer[func(network.Stream) network.Stream]

	mu      sync.Mutex
	clients map[peer.ID]*client
}

type client struct {
	// lease is the stream that the client holds open while it is one.
	lease    network.Stream
	dials    *rate.Limiter
	circuits atomic.Int32
}

// NewServer starts to serve. It stands in front of any relay that starts on h later.
func NewServer(h *base.Host, dialer host.Host) *Server {
	s := &Server{h: h, dialer: dialer, clients: map[peer.ID]*client{}}
	h.Host = hopFirst{h.Host, s}
	h.SetStreamHandler(Protocol(h.Prefix), s.serve)
	return s
}

// UseMeter has circuits draw on the budget of the node's whole upload.
func (s *Server) UseMeter(meter func(network.Stream) network.Stream) { s.meter.Store(&meter) }

func (s *Server) serve(stream network.Stream) {
	var m pb.HopMessage
	from := stream.Conn().RemotePeer()
	switch err := read(stream, stream, &m); {
	case err != nil || netaddr.IsCircuit(stream.Conn().RemoteMultiaddr()):
		_ = stream.Reset()
	case m.GetType() == pb.HopMessage_RESERVE:
		s.hold(stream)
	case s.client(from) == nil:
		refuse(stream, pb.Status_NO_RESERVATION)
	default:
		s.connect(stream, s.client(from), m.GetPeer(), true)
	}
}

func (s *Server) client(p peer.ID) *client {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.clients[p]
}

// hold keeps a peer as a client until it closes the stream.
func (s *Server) hold(lease network.Stream) {
	p, c := lease.Conn().RemotePeer(), &client{lease: lease, dials: rate.NewLimiter(dialRate, dialBurst)}
	s.mu.Lock()
	if last := s.clients[p]; last != nil { // it is back before its old connection was found dead
		c.dials = last.dials
		_ = last.lease.Reset()
	} else if len(s.clients) >= maxClients {
		s.mu.Unlock()
		refuse(lease, pb.Status_RESERVATION_REFUSED)
		return
	}
	s.clients[p] = c
	s.h.ConnManager().Protect(p, tag)
	s.mu.Unlock()

	if answer(lease, pb.Status_OK) == nil {
		_, _ = lease.Read(make([]byte, 1))
	}
	_ = lease.Reset()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.clients[p] == c {
		delete(s.clients, p)
		s.h.ConnManager().Unprotect(p, tag)
	}
}

// connect makes a circuit from the peer of a stream to another. One of the two is c.
func (s *Server) connect(from network.Stream, c *client, to *pb.Peer, outward bool) {
	defer c.circuits.Add(-1)
	if c.circuits.Add(1) > maxCircuits || outward && !c.dials.Allow() {
		refuse(from, pb.Status_RESOURCE_LIMIT_EXCEEDED)
		return
	}
	target, err := util.PeerToPeerInfoV2(to)
	if err != nil {
		refuse(from, pb.Status_MALFORMED_MESSAGE)
		return
	}
	// A client must not make this node dial into its own LAN.
	onLoopback := netaddr.IsLoopback(from.Conn().RemoteMultiaddr())
	target.Addrs = slices.DeleteFunc(target.Addrs, func(a ma.Multiaddr) bool {
		return !outward || !manet.IsPublicAddr(a) && (!onLoopback || !netaddr.IsLoopback(a))
	})
	target.Addrs = target.Addrs[:min(len(target.Addrs), maxAddrs)]
	onward, err := s.open(from.Conn().RemotePeer(), target)
	if err != nil {
		refuse(from, pb.Status_CONNECTION_FAILED)
		return
	}
	_ = answer(from, pb.Status_OK) // a failure shows in the copying
	var back sync.WaitGroup
	back.Go(func() { s.forward(from, onward) })
	s.forward(onward, from)
	back.Wait()
}

// open asks a member of the network to take a circuit from source.
func (s *Server) open(source peer.ID, target peer.AddrInfo) (network.Stream, error) {
	ctx, cancel := context.WithTimeout(s.h.Tasks, setupTime)
	defer cancel()
	if err := s.dialer.Connect(network.WithAllowLimitedConn(ctx, tag), target); err != nil {
		return nil, err
	}
	stream, err := s.dialer.NewStream(ctx, target.ID, proto.ProtoIDv2Stop)
	if err != nil {
		return nil, err
	}
	var status pb.StopMessage
	err = errors.New("the peer is of another network")
	if s.h.IsMember(target.ID) {
		err = exchange(stream, &pb.StopMessage{Type: pb.StopMessage_CONNECT.Enum(), Peer: &pb.Peer{Id: []byte(source)}}, &status)
	}
	if err == nil && status.GetStatus() != pb.Status_OK {
		err = errors.New(status.GetStatus().String())
	}
	if err != nil {
		_ = stream.Reset()
	}
	return stream, err
}

func (s *Server) forward(to, from network.Stream) {
	if meter := s.meter.Load(); meter != nil {
		to = (*meter)(to)
	}
	if _, err := io.CopyBuffer(to, from, make([]byte, maxMessage)); err != nil {
		_, _ = to.Reset(), from.Reset()
	} else {
		_, _ = to.CloseWrite(), from.CloseRead()
	}
}

// hopFirst takes the circuits that lead to a client, before libp2p's relay sees them.
// That relay would ask for a reservation, and on a keeper limit the circuit.
type hopFirst struct {
	host.Host
	server *Server
}

func (h hopFirst) SetStreamHandler(id protocol.ID, relay network.StreamHandler) {
	if id != proto.ProtoIDv2Hop {
		h.Host.SetStreamHandler(id, relay)
		return
	}
	h.Host.SetStreamHandler(id, func(stream network.Stream) {
		var m pb.HopMessage
		var seen bytes.Buffer
		if read(stream, io.TeeReader(stream, &seen), &m) != nil {
			_ = stream.Reset()
		} else if c := h.server.client(peer.ID(m.GetPeer().GetId())); c != nil && m.GetType() == pb.HopMessage_CONNECT {
			h.server.connect(stream, c, m.GetPeer(), false)
		} else {
			relay(rewound{stream, io.MultiReader(&seen, stream)})
		}
	})
}

// ServeWithoutRelay takes circuits to clients on a node that runs no relay, as on loopback.
func (s *Server) ServeWithoutRelay() {
	s.h.SetStreamHandler(proto.ProtoIDv2Hop, func(stream network.Stream) { refuse(stream, pb.Status_NO_RESERVATION) })
}

// rewound is a stream whose first bytes are read again.
type rewound struct {
	network.Stream
	reader io.Reader
}

func (r rewound) Read(p []byte) (int, error) { return r.reader.Read(p) }
