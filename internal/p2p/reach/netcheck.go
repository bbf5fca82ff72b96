package reach

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/relay"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// findings are the evidence, and what the tests that only Netcheck runs add to it.
type findings struct {
	evidence
	loopbackOnly bool
	neighbours   int
	udpBlocked   bool
	// mirrored is a second observation of the QUIC socket, from another port of a peer.
	mirrored *observation
	// secondHop is the router after this network's own.
	secondHop netip.Addr
	lastMove  move
	relays    []relay.Reservation
	relayed   int // peers that are connected only through a relay
	// budget is the rate of --relay, or zero without it.
	budget int64
}

// Netcheck tests how this node can be reached, and says what would improve it.
func (m *Monitor) Netcheck(ctx context.Context) Report {
	f := findings{loopbackOnly: m.config.LoopbackOnly, budget: m.config.Service.Budget()}
	searched := m.searchedForRouter()
	// On a busy machine, a node that has just joined may not yet know how it is seen.
	tasks.Await(ctx, settleTimeout, func() bool { return m.witness() != nil || !slices.ContainsFunc(m.h.Network().Conns(), toPublicPeer) })
	if witness := m.witness(); witness != nil {
		from, _ := netaddr.EndpointOf(witness.RemoteMultiaddr())
		var tests sync.WaitGroup
		tests.Go(func() { f.udpBlocked = m.udpBlocked(ctx, witness.RemotePeer()) })
		if !m.config.Simulated {
			tests.Go(func() { f.secondHop = secondHop(from.IP()) })
		}
		tests.Go(func() {
			f.mirrored = m.mirror(ctx, witness)
			// Twice, since it takes two failures to refute an address.
			m.test(ctx, true)
			if e, _ := m.gather(); slices.ContainsFunc(e.assess().open, func(o netaddr.Endpoint) bool { return e.verdicts[o].failures > 0 }) {
				m.test(ctx, true)
			}
		})
		tests.Wait()
	} else {
		m.test(ctx, true)
	}
	// A node that has just started may still be looking for its router.
	if !searched {
		tasks.Await(ctx, routerTimeout, m.searchedForRouter)
		if len(m.mapper.mappings()) > 0 {
			m.test(ctx, true)
		}
	}
	m.publish()
	m.Settle(ctx)

	f.evidence, _ = m.gather()
	f.relays = m.config.Relays.InUse()
	m.mu.Lock()
	f.lastMove = m.lastMove
	m.mu.Unlock()
	for _, p := range m.h.Members() {
		onLAN := func(c network.Conn) bool {
			return !netaddr.IsCircuit(c.RemoteMultiaddr()) && manet.IsPrivateAddr(c.RemoteMultiaddr())
		}
		if slices.ContainsFunc(m.h.Network().ConnsToPeer(p), onLAN) {
			f.neighbours++
		} else if !m.h.HasDirect(p) {
			f.relayed++
		}
	}
	return f.diagnose(time.Now())
}

// witness returns a connection with a public peer, over IPv4 and QUIC if there is one.
func (m *Monitor) witness() (best network.Conn) {
	e, conns := m.gather()
	var bestAs netaddr.Endpoint
	for i, o := range e.observations {
		if o.byRelay && (best == nil || netaddr.Compare(o.as, bestAs) < 0) {
			best, bestAs = conns[i], o.as
		}
	}
	return best
}

// udpBlocked reports whether QUIC fails to a peer that offers it, while TCP works.
func (m *Monitor) udpBlocked(ctx context.Context, witness peer.ID) bool {
	e, _ := m.gather()
	if slices.ContainsFunc(e.observations, func(o observation) bool { return o.as.QUIC }) {
		return false
	}
	for _, a := range m.h.Peerstore().Addrs(witness) {
		if to, ok := netaddr.EndpointOf(a); ok && to.QUIC && to.Public() && to.IP().Is4() == m.State().PublicIP.Is4() {
			return !m.prober.answers(ctx, witness, to)
		}
	}
	return false
}

// mirror sends from the QUIC socket to a second port of the witness. A firewall
// there may drop that, and then there is no result.
func (m *Monitor) mirror(ctx context.Context, witness network.Conn) *observation {
	to, _ := netaddr.EndpointOf(witness.RemoteMultiaddr())
	local, _ := netaddr.EndpointOf(witness.LocalMultiaddr())
	socket, err := m.config.SharedUDP(witness.LocalMultiaddr())
	if err != nil {
		return nil
	}
	// The witness serves one test at a time.
	m.testing <- struct{}{}
	defer func() { <-m.testing }()
	reply, err := m.ask(ctx, witness, probeRequest{Mirror: true}, func(early probeReply) {
		const copies, longestToken = 3, 64
		token := early.MirrorToken[:min(len(early.MirrorToken), longestToken)]
		for range copies {
			_, _ = socket.WriteTo([]byte(token), net.UDPAddrFromAddrPort(netip.AddrPortFrom(to.IP(), early.MirrorPort)))
		}
	})
	as, ok := netaddr.Parse(reply.Observed)
	if err != nil || !ok || reply.MirroredPort == 0 {
		return nil
	}
	return &observation{netaddr.Endpoint{QUIC: true, Addr: netip.AddrPortFrom(as.IP(), reply.MirroredPort)}, local.Addr.Port(), true}
}

func toPublicPeer(c network.Conn) bool {
	remote, direct := netaddr.EndpointOf(c.RemoteMultiaddr())
	return direct && remote.Public()
}
