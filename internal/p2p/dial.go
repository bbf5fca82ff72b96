package p2p

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/proxy"
	"github.com/vantage-p2p/vantage/internal/p2p/reach"
	"github.com/vantage-p2p/vantage/internal/p2p/relay"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

const (
	// streamTimeout is for callers of NewStream that set no deadline.
	streamTimeout = 10 * time.Second
	// punchGrace is how long a punch has before a relay that carries video is
	// tried instead, and punchLimit how long before the peer counts as out of reach.
	punchGrace, punchLimit = time.Second, 2 * reach.PunchTimeout
)

// Connect dials a peer by whichever path works.
func (h *Host) Connect(ctx context.Context, p peer.AddrInfo) error {
	if h.Network().Connectedness(p.ID) == network.NotConnected {
		h.prepareDial(p)
	}
	return h.Host.Connect(ctx, p)
}

func (h *Host) prepareDial(p peer.AddrInfo) {
	if h.Hidden() {
		h.Peerstore().AddAddr(p.ID, proxy.Through, peerstore.TempAddrTTL)
		h.swarm.Backoff().Clear(p.ID) // the failure may have been the last proxy's
		return
	}
	// libp2p waits 5 s and more after a failed dial, but a peer that has just
	// changed its address or its relay is back sooner.
	maybeBack := h.watchdog.lost.Has(p.ID)
	for _, a := range slices.Concat(p.Addrs, h.Peerstore().Addrs(p.ID)) {
		if relay, ok := netaddr.RelayOf(a); ok {
			// With all of the relay's addresses at hand, TCP need not wait for QUIC to time out.
			h.Peerstore().AddAddrs(relay.ID, relay.Addrs, peerstore.TempAddrTTL)
			maybeBack = true
		}
	}
	if maybeBack {
		h.swarm.Backoff().Clear(p.ID)
	}
}

// NewStream opens a stream on a direct connection or on a circuit without a
// limit, unless ctx allows a limited one.
func (h *Host) NewStream(ctx context.Context, p peer.ID, ids ...protocol.ID) (network.Stream, error) {
	if noDial, _ := network.GetNoDial(ctx); noDial {
		return h.Host.NewStream(ctx, p, ids...)
	}
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, streamTimeout)
		defer cancel()
	}
	if err := h.Connect(ctx, peer.AddrInfo{ID: p}); err != nil {
		return nil, err
	}
	if limitedWillDo, _ := network.GetAllowLimitedConn(ctx); !limitedWillDo {
		if err := h.outgrowLimitedCircuit(ctx, p); err != nil {
			return nil, err
		}
	}
	s, err := h.Host.NewStream(ctx, p, ids...)
	if err == nil {
		h.idle.used(s.Conn())
	}
	return s, err
}

// outgrowLimitedCircuit waits for the punch. If that is slow and the peer has a
// relay that may carry video, it changes to that one.
func (h *Host) outgrowLimitedCircuit(ctx context.Context, p peer.ID) error {
	outgrown := func() bool { return h.Network().Connectedness(p) != network.Limited }
	for range relay.Wanted {
		conns := h.Network().ConnsToPeer(p)
		if len(conns) == 0 || tasks.Await(ctx, punchGrace-time.Since(conns[0].Stat().Opened), outgrown) {
			return nil
		}
		limited := conns[0]
		if ctx.Err() != nil || !h.mayHaveCarrier(p) {
			if tasks.Await(ctx, punchLimit-time.Since(limited.Stat().Opened), outgrown) {
				return nil
			}
			break
		}
		_ = limited.Close()
		if err := h.Connect(ctx, peer.AddrInfo{ID: p}); err != nil {
			return err
		}
	}
	if outgrown() {
		return nil
	}
	return fmt.Errorf("no direct path to %s, and no --relay node to carry it: %w", p, network.ErrLimitedConn)
}

func (h *Host) mayHaveCarrier(p peer.ID) bool {
	return slices.ContainsFunc(h.Peerstore().Addrs(p), func(a ma.Multiaddr) bool {
		relay, ok := netaddr.RelayOf(a)
		return ok && !h.watchdog.lost.Has(relay.ID) && !h.onlyPunches(relay.ID)
	})
}

func (h *Host) onlyPunches(relay peer.ID) bool { return h.IsRelay(relay) && !h.IsCarrier(relay) }

func (h *Host) rankDials(addrs []ma.Multiaddr) []network.AddrDelay {
	return rankDials(addrs, func(relay peer.ID) time.Duration {
		connected := h.Network().Connectedness(relay) == network.Connected
		switch {
		case !connected && h.watchdog.lost.Has(relay):
			return 4 * headStart
		case h.onlyPunches(relay):
			return 2 * headStart
		case !connected:
			return headStart
		}
		return 0
	})
}

// headStart is how long a better path has to itself. A path whose betters have
// all failed starts at once.
const headStart = 250 * time.Millisecond

// rankDials orders a peer's addresses: the LAN, then the internet, then circuits;
// QUIC before TCP, and IPv6 before IPv4. libp2p opens one circuit to a peer at a
// time, so a dead relay at the front would hold up the live ones.
func rankDials(addrs []ma.Multiaddr, relayDelay func(peer.ID) time.Duration) []network.AddrDelay {
	const lanLead, ip6Lead = 20 * time.Millisecond, 50 * time.Millisecond
	var anyLAN, anyPublic, anyIP6 bool
	for _, a := range addrs {
		if e, ok := netaddr.EndpointOf(a); ok {
			anyLAN, anyPublic = anyLAN || !e.Public(), anyPublic || e.Public()
			anyIP6 = anyIP6 || e.Public() && !e.IP().Is4()
		}
	}
	when := func(condition bool, d time.Duration) time.Duration {
		if condition {
			return d
		}
		return 0
	}
	var ranked []network.AddrDelay
	relays := map[peer.ID]bool{}
	for _, a := range addrs {
		delay := when(anyLAN && (netaddr.IsCircuit(a) || manet.IsPublicAddr(a)), lanLead)
		if relay, ok := netaddr.RelayOf(a); ok {
			if relays[relay.ID] {
				continue // the relay is dialled by all of its addresses anyway
			}
			relays[relay.ID] = true
			delay += when(anyPublic, 2*headStart) + relayDelay(relay.ID)
		} else if e, ok := netaddr.EndpointOf(a); ok {
			delay += when(!e.QUIC, headStart) + when(anyIP6 && e.Public() && e.IP().Is4(), ip6Lead)
		}
		ranked = append(ranked, network.AddrDelay{Addr: a, Delay: delay})
	}
	return ranked
}
