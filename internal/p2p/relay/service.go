// Package relay lets peers reach a node that cannot be dialled. A [Client] holds
// reservations at public nodes, and a [Service] grants them and forwards circuits.
package relay

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	circuit "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

const (
	// reservationLife is long because a client refuses one that has expired by
	// its own clock, which may be hours off. Disconnecting ends it anyway.
	reservationLife = 48 * time.Hour
	reservedTag     = "reserved"
)

// A Service runs libp2p's relay while the node is public.
type Service struct {
	h         *base.Host
	carrier   bool
	budget    int64
	share     *fairShare
	resources circuit.Resources
	meter     atomic.Pointer[func(network.Stream) network.Stream]

	changed         tasks.Signal
	public, serving atomic.Bool

	mu       sync.Mutex
	reserved map[peer.ID]bool
}

// NewService returns a service that only arranges punches or, as a carrier, also
// forwards video. Upload is in bit/s; a negative one picks a default.
func NewService(h *base.Host, carrier bool, upload int64) *Service {
	s := &Service{h: h, carrier: carrier, changed: tasks.NewSignal(), budget: punchBudget, reserved: map[peer.ID]bool{}}
	s.resources = circuit.Resources{
		Limit: circuit.DefaultLimit(), ReservationTTL: reservationLife, BufferSize: relayTurn,
		MaxReservations: maxPunchReservations, MaxCircuits: maxCircuitsPerPeer,
	}
	if s.carrier {
		s.resources.Limit, s.resources.MaxReservations, s.budget = nil, maxReservations, defaultRelayBudget
	}
	if upload > 0 && (s.carrier || upload < s.budget) {
		s.budget = upload
	}
	s.resources.MaxReservationsPerIP = min(maxReservationsPerAddress, s.resources.MaxReservations/2)
	s.resources.MaxReservationsPerASN = s.resources.MaxReservations
	s.share = newFairShare(s.budget)
	return s
}

// SetPublic starts or stops the service.
func (s *Service) SetPublic(public bool) {
	if s.public.Swap(public) != public {
		s.changed.Notify()
	}
}

// Budget is the most that a carrier forwards, in bit/s. It is zero for any other node.
func (s *Service) Budget() int64 {
	if !s.carrier {
		return 0
	}
	return s.budget
}

// UseMeter has circuits draw on the budget of the node's whole upload. Meter
// wraps a stream so that it does.
func (s *Service) UseMeter(meter func(network.Stream) network.Stream) { s.meter.Store(&meter) }

// Counters say what this node does for peers that cannot be dialled.
type Counters struct {
	Reservations int `json:"reservations"`
	Circuits     int `json:"circuits"`
	// Bytes have been forwarded since the start.
	Bytes int64 `json:"bytes"`
}

// Counters returns those of now.
func (s *Service) Counters() Counters {
	counters := Counters{Bytes: s.share.sent.Load()}
	for _, c := range s.h.Network().Conns() {
		for _, stream := range c.GetStreams() {
			if stream.Protocol() == proto.ProtoIDv2Stop && stream.Stat().Direction == network.DirOutbound {
				counters.Circuits++
			}
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	counters.Reservations = len(s.reserved)
	return counters
}

// Run returns when ctx ends.
func (s *Service) Run(ctx context.Context) {
	for ctx.Err() == nil {
		if !s.public.Load() {
			tasks.Wait(ctx, s.changed, time.Minute)
			continue
		}
		if s.carrier {
			s.h.SetStreamHandler(s.h.CarrierProtocol(), func(s network.Stream) { _ = s.Close() })
		}
		service, err := circuit.New(meteredHost{s.h.Host, s}, circuit.WithResources(s.resources), circuit.WithACL(s))
		if err != nil {
			s.h.Log.Warn("cannot help other peers connect", "error", err)
			return
		}
		s.serving.Store(true)
		for s.public.Load() && tasks.Wait(ctx, s.changed, time.Minute) {
		}
		s.serving.Store(false)
		s.h.RemoveStreamHandler(s.h.CarrierProtocol())
		_ = service.Close()
	}
}

// Advertise keeps a carrier in the directory while it is one.
func (s *Service) Advertise(ctx context.Context, directory Directory) {
	const check = 200 * time.Millisecond
	for s.carrier && tasks.Sleep(ctx, check) {
		if !s.serving.Load() {
			continue
		}
		announcement, withdraw := context.WithCancel(ctx)
		s.h.Tasks.Go(func(context.Context) { directory.Announce(announcement, []byte(CarriersKey)) })
		for s.serving.Load() && tasks.Sleep(ctx, time.Second) {
		}
		withdraw()
	}
}

// AllowReserve also keeps the peer's connection from being closed as idle.
func (s *Service) AllowReserve(p peer.ID, _ ma.Multiaddr) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.reserved[p] && len(s.reserved) >= s.resources.MaxReservations {
		return false
	}
	s.reserved[p] = true
	s.h.ConnManager().Protect(p, reservedTag)
	return true
}

// AllowConnect leaves it to the peer that is dialled.
func (s *Service) AllowConnect(peer.ID, ma.Multiaddr, peer.ID) bool { return true }

// Disconnected frees the place of a peer that has gone.
func (s *Service) Disconnected(p peer.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.reserved[p] && s.h.Network().Connectedness(p) != network.Connected {
		delete(s.reserved, p)
		s.h.ConnManager().Unprotect(p, reservedTag)
	}
}

// meteredHost puts both legs of every circuit under the budget, which libp2p's
// relay has no notion of.
type meteredHost struct {
	host.Host
	relay *Service
}

func (m meteredHost) SetStreamHandler(id protocol.ID, handler network.StreamHandler) {
	m.Host.SetStreamHandler(id, func(s network.Stream) { handler(m.relay.metered(s)) })
}

func (m meteredHost) NewStream(ctx context.Context, p peer.ID, ids ...protocol.ID) (network.Stream, error) {
	s, err := m.Host.NewStream(ctx, p, ids...)
	if err != nil {
		return nil, err
	}
	return m.relay.metered(s), nil
}

func (s *Service) metered(stream network.Stream) network.Stream {
	if meter := s.meter.Load(); meter != nil {
		stream = (*meter)(stream)
	}
	return meteredStream{stream, s}
}

type meteredStream struct {
	network.Stream
	relay *Service
}

func (m meteredStream) Write(p []byte) (int, error) {
	if err := m.relay.share.wait(m.relay.h.Tasks, m.Conn().RemotePeer(), len(p)); err != nil {
		return 0, err
	}
	return m.Stream.Write(p)
}
