package p2p

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	ma "github.com/multiformats/go-multiaddr"
)

const (
	// reservationLife is long because a client refuses one that has expired by
	// its own clock, which may be hours off. Disconnecting ends it anyway.
	reservationLife = 48 * time.Hour
	reservedTag     = "reserved"
)

// carrierProtocol has no messages. Offering it says that circuits have no limit.
func (h *Host) carrierProtocol() protocol.ID { return protocol.ID(h.config.Prefix + "/carrier/1") }

// isRelay reports whether p arranges punches, as every public node does.
func (h *Host) isRelay(p peer.ID) bool { return h.speaks(p, proto.ProtoIDv2Hop) }

// isCarrier reports whether p relays video too.
func (h *Host) isCarrier(p peer.ID) bool { return h.speaks(p, h.carrierProtocol()) }

// Carriers lists the connected peers that relay video, this node's own relays first.
func (h *Host) Carriers() []peer.ID {
	var peers []peer.ID
	for _, held := range h.reserver.inUse() {
		peers = append(peers, held.relay)
	}
	return slices.DeleteFunc(append(peers, h.Network().Peers()...), func(p peer.ID) bool { return !h.isCarrier(p) })
}

// UseMeter has circuits draw on the budget of the node's whole upload. Meter
// wraps a stream so that it does.
func (h *Host) UseMeter(meter func(network.Stream) network.Stream) { h.relay.meter.Store(&meter) }

// RelayCounters say what this node does for peers that cannot be dialled.
type RelayCounters struct {
	Reservations int `json:"reservations"`
	Circuits     int `json:"circuits"`
	// Bytes have been forwarded since the start.
	Bytes int64 `json:"bytes"`
}

// Relayed returns the counters of now.
func (h *Host) Relayed() RelayCounters {
	counters := RelayCounters{Bytes: h.relay.share.sent.Load()}
	for _, c := range h.Network().Conns() {
		for _, s := range c.GetStreams() {
			if s.Protocol() == proto.ProtoIDv2Stop && s.Stat().Direction == network.DirOutbound {
				counters.Circuits++
			}
		}
	}
	h.relay.mu.Lock()
	defer h.relay.mu.Unlock()
	counters.Reservations = len(h.relay.reserved)
	return counters
}

// The relayService runs libp2p's relay while the node is public.
type relayService struct {
	h         *Host
	changed   bell
	budget    int64
	share     *fairShare
	resources relay.Resources
	serving   atomic.Bool
	meter     atomic.Pointer[func(network.Stream) network.Stream]

	mu       sync.Mutex
	reserved map[peer.ID]bool
}

func newRelayService(h *Host) *relayService {
	r := &relayService{h: h, changed: newBell(), budget: punchBudget, reserved: map[peer.ID]bool{}}
	r.resources = relay.Resources{
		Limit: relay.DefaultLimit(), ReservationTTL: reservationLife, BufferSize: relayTurn,
		MaxReservations: maxPunchReservations, MaxCircuits: maxCircuitsPerPeer,
	}
	if h.config.Relay {
		r.resources.Limit, r.resources.MaxReservations, r.budget = nil, maxReservations, defaultRelayBudget
	}
	if upload := h.config.Upload; upload > 0 && (h.config.Relay || upload < r.budget) {
		r.budget = upload
	}
	r.resources.MaxReservationsPerIP = min(maxConnsPerAddress, r.resources.MaxReservations/2)
	r.resources.MaxReservationsPerASN = r.resources.MaxReservations
	r.share = newFairShare(r.budget)
	return r
}

func (r *relayService) run(ctx context.Context) {
	isPublic := func() bool { return r.h.survey.standing().reach == reachPublic }
	for ctx.Err() == nil {
		if !isPublic() {
			r.changed.wait(ctx, time.Minute)
			continue
		}
		if r.h.config.Relay {
			r.h.SetStreamHandler(r.h.carrierProtocol(), func(s network.Stream) { _ = s.Close() })
		}
		service, err := relay.New(meteredHost{r.h.Host, r}, relay.WithResources(r.resources), relay.WithACL(r))
		if err != nil {
			r.h.log.Warn("cannot help other peers connect", "error", err)
			return
		}
		r.serving.Store(true)
		for isPublic() && r.changed.wait(ctx, time.Minute) {
		}
		r.serving.Store(false)
		r.h.RemoveStreamHandler(r.h.carrierProtocol())
		_ = service.Close()
	}
}

// advertise keeps a carrier in the directory while it is one.
func (r *relayService) advertise(ctx context.Context, directory Directory) {
	const check = 200 * time.Millisecond
	for r.h.config.Relay && pause(ctx, check) {
		if !r.serving.Load() {
			continue
		}
		announcement, withdraw := context.WithCancel(ctx)
		r.h.spawn(func(context.Context) { directory.Announce(announcement, []byte(carriersKey)) })
		for r.serving.Load() && pause(ctx, surveyEvery) {
		}
		withdraw()
	}
}

// AllowReserve also keeps the peer's connection from being closed as idle.
func (r *relayService) AllowReserve(p peer.ID, _ ma.Multiaddr) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.reserved[p] && len(r.reserved) >= r.resources.MaxReservations {
		return false
	}
	r.reserved[p] = true
	r.h.ConnManager().Protect(p, reservedTag)
	return true
}

// AllowConnect leaves it to the peer that is dialled.
func (r *relayService) AllowConnect(peer.ID, ma.Multiaddr, peer.ID) bool { return true }

func (r *relayService) disconnected(p peer.ID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reserved[p] && r.h.Network().Connectedness(p) != network.Connected {
		delete(r.reserved, p)
		r.h.ConnManager().Unprotect(p, reservedTag)
	}
}

// meteredHost puts both legs of every circuit under the budget, which libp2p's
// relay has no notion of.
type meteredHost struct {
	host.Host
	relay *relayService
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

func (r *relayService) metered(s network.Stream) network.Stream {
	if meter := r.meter.Load(); meter != nil {
		s = (*meter)(s)
	}
	return meteredStream{s, r}
}

type meteredStream struct {
	network.Stream
	relay *relayService
}

func (s meteredStream) Write(p []byte) (int, error) {
	if err := s.relay.share.wait(s.relay.h.ctx, s.Conn().RemotePeer(), len(p)); err != nil {
		return 0, err
	}
	return s.Stream.Write(p)
}
