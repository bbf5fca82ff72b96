package reach

import (
	"context"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/relay"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// A System is the machine's network.
type System interface {
	// ListenUDP opens a socket. Port 0 picks a free one.
	ListenUDP(network string, local *net.UDPAddr) (net.PacketConn, error)
	// Interfaces returns the machine's addresses, each with its subnet.
	Interfaces() []netip.Prefix
}

// Config is what a [Monitor] needs of its host.
type Config struct {
	Relays  *relay.Client
	Service *relay.Service
	System  System
	// LoopbackOnly forbids traffic that leaves the machine. Simulated leaves out
	// what needs a real router.
	LoopbackOnly, Simulated bool
	// DialBack gives the transports of the host that tests other peers' addresses.
	DialBack libp2p.Option
	// SharedUDP returns the socket under a QUIC connection.
	SharedUDP func(local ma.Multiaddr) (net.PacketConn, error)
	// Moved is told when an address of this node has changed, and whether that is
	// one of the machine's own.
	Moved func(own bool)
}

// A Monitor gathers evidence of how the internet sees a node, and publishes the
// [State] that follows.
type Monitor struct {
	h       *base.Host
	config  Config
	prober  *prober
	mapper  *portMapper
	puncher *puncher

	changed, untested tasks.Signal
	current           atomic.Pointer[State]

	addrEvents, reachEvents event.Emitter
	publishing              sync.Mutex // keeps the events in the order of the states
	// testing is held during a dial-back, since a peer serves one at a time. It is
	// a channel because virtual time stands still while a mutex is waited for.
	testing chan struct{}

	mu         sync.Mutex
	interfaces []netip.Prefix
	seenAs     map[network.Conn]seen
	verdicts   map[netaddr.Endpoint]verdict
	lastIP     netip.Addr
	lastMove   move
}

type seen struct {
	as netaddr.Endpoint
	at time.Time
}

// A move is a change of the public address.
type move struct {
	from netip.Addr
	at   time.Time
}

// NewMonitor does not use h before Start, so libp2p can be built with the
// monitor's addresses.
func NewMonitor(h *base.Host, config Config) *Monitor {
	m := &Monitor{
		h: h, config: config, changed: config.Relays.HeldChanged, untested: tasks.NewSignal(), testing: make(chan struct{}, 1),
		seenAs: map[network.Conn]seen{}, verdicts: map[netaddr.Endpoint]verdict{},
	}
	m.prober, m.puncher = newProber(h, config), &puncher{h: h, state: m.State}
	m.mapper = &portMapper{h: h, own: m.Listeners, changed: m.changed, moved: tasks.NewSignal()}
	m.current.Store(&State{Reach: Local})
	return m
}

// State returns the newest state, which must not be changed.
func (m *Monitor) State() *State { return m.current.Load() }

// Listeners returns the machine's own addresses that it listens on, best first.
func (m *Monitor) Listeners() []netaddr.Endpoint {
	m.mu.Lock()
	defer m.mu.Unlock()
	return ownEndpoints(m.h.Network().ListenAddresses(), m.interfaces)
}

// Disconnected tells of a connection that has closed.
func (m *Monitor) Disconnected() { m.changed.Notify() }

// Settle waits briefly until peers have a way to this node, or none is to be had.
func (m *Monitor) Settle(ctx context.Context) {
	tasks.Await(ctx, settleTimeout, func() bool {
		state := m.State()
		return !state.needsRelay || slices.ContainsFunc(state.Advertised, netaddr.IsCircuit) || !m.config.Relays.Trying()
	})
}

// Close frees what the host's tasks leave behind.
func (m *Monitor) Close() { m.prober.close() }

// ServeProbes must be called before the host listens, since the protocol marks it
// as a member of the network.
func (m *Monitor) ServeProbes() { m.h.SetStreamHandler(m.h.ProbeProtocol(), m.prober.serve) }

// Start begins to publish. The host must be listening.
func (m *Monitor) Start(ids identify.IDService) (err error) {
	m.puncher.ids = ids
	m.h.Tasks.Go(m.puncher.run)
	// This event is the one way to make libp2p read our addresses anew and tell peers.
	if m.addrEvents, err = m.h.EventBus().Emitter(new(event.EvtAutoRelayAddrsUpdated)); err != nil {
		return err
	}
	if m.reachEvents, err = m.h.EventBus().Emitter(new(event.EvtLocalReachabilityChanged), eventbus.Stateful); err != nil {
		return err
	}
	m.interfaces = m.config.System.Interfaces()
	m.publish()
	m.h.Tasks.Go(func(ctx context.Context) {
		for tasks.Wait(ctx, m.changed, pollEvery) {
			m.publish()
		}
	})
	m.h.Tasks.Go(m.keepTested)
	if !m.config.LoopbackOnly {
		m.h.Tasks.Go(m.followInterfaces)
	}
	return nil
}

func (m *Monitor) followInterfaces(ctx context.Context) {
	for tasks.Sleep(ctx, pollEvery) {
		now := m.config.System.Interfaces()
		m.mu.Lock()
		same := slices.Equal(now, m.interfaces)
		m.interfaces = now
		m.mu.Unlock()
		if !same {
			m.changed.Notify()
			m.config.Moved(true)
		}
	}
}

// Identified takes the address that identify reports, which is that of the
// connection's start.
func (m *Monitor) Identified(c network.Conn, observed ma.Multiaddr) {
	m.mu.Lock()
	_, known := m.seenAs[c]
	m.mu.Unlock()
	if as, ok := netaddr.EndpointOf(observed); ok && !known {
		m.nowSeenAs(c, as)
		m.puncher.connected(c)
	}
	m.changed.Notify() // the peer may have become a relay
}

func (m *Monitor) nowSeenAs(c network.Conn, as netaddr.Endpoint) {
	from, direct := netaddr.EndpointOf(c.RemoteMultiaddr())
	m.mu.Lock()
	defer m.mu.Unlock()
	// With IPv6 the next room has a public address too, and proves nothing.
	neighbour := !from.IP().Is4() && slices.ContainsFunc(m.interfaces, func(p netip.Prefix) bool { return p.Contains(from.IP()) })
	if !direct || neighbour || !from.Public() || !as.Public() || m.seenAs[c].as == as {
		return
	}
	old, known := m.seenAs[c]
	byRelay := m.h.IsRelay(c.RemotePeer())
	if !known && (len(m.seenAs) >= 2*maxObservations || len(m.seenAs) >= maxObservations && !byRelay) {
		return
	}
	if known && byRelay && old.as.IP() != as.IP() {
		maps.DeleteFunc(m.seenAs, func(_ network.Conn, other seen) bool { return other.as.IP() == old.as.IP() })
	}
	m.seenAs[c] = seen{as, time.Now()}
	m.changed.Notify()
}

// gather also returns the connection of each observation.
func (m *Monitor) gather() (evidence, []network.Conn) {
	e := evidence{own: m.Listeners(), mapped: m.mapper.mappings(), circuits: m.config.Relays.Circuits()}
	m.mu.Lock()
	defer m.mu.Unlock()
	e.verdicts = maps.Clone(m.verdicts)
	maps.DeleteFunc(m.seenAs, func(c network.Conn, _ seen) bool { return c.IsClosed() })
	conns := slices.SortedFunc(maps.Keys(m.seenAs), func(a, b network.Conn) int { return m.seenAs[b].at.Compare(m.seenAs[a].at) })
	for _, c := range conns {
		local, _ := netaddr.EndpointOf(c.LocalMultiaddr())
		e.observations = append(e.observations, observation{m.seenAs[c].as, local.Addr.Port(), m.h.IsRelay(c.RemotePeer())})
	}
	return e, conns
}

func (m *Monitor) publish() {
	m.publishing.Lock()
	defer m.publishing.Unlock()
	e, _ := m.gather()
	now := e.assess()
	before := m.current.Swap(&now)

	if len(now.punchable) > 0 {
		m.puncher.start()
	}
	if !slices.EqualFunc(before.Advertised, now.Advertised, ma.Multiaddr.Equal) {
		_ = m.addrEvents.Emit(event.EvtAutoRelayAddrsUpdated{RelayAddrs: e.circuits})
	}
	m.config.Relays.SetNeeded(now.needsRelay)
	if before.Reach != now.Reach {
		m.h.Log.Debug("reachability changed", "now", now.Reach)
		m.config.Service.SetPublic(now.Reach == Public)
		_ = m.reachEvents.Emit(event.EvtLocalReachabilityChanged{Reachability: map[Reachability]network.Reachability{
			Public: network.ReachabilityPublic, Private: network.ReachabilityPrivate,
		}[now.Reach]})
	}
	m.noteMove(now.PublicIP)
	if !slices.Equal(before.candidates, now.candidates) || before.PublicIP != now.PublicIP {
		m.untested.Notify()
	}
}

// noteMove compares with the last address that was known, across any time offline.
func (m *Monitor) noteMove(ip netip.Addr) {
	if !ip.Is4() {
		return // an IPv6 address is the machine's own, which followInterfaces sees
	}
	m.mu.Lock()
	from := m.lastIP
	m.lastIP = ip
	moved := from.IsValid() && from != ip
	if moved {
		m.lastMove = move{from, time.Now()}
	}
	m.mu.Unlock()
	if moved {
		m.config.Moved(false)
	}
}

// ownEndpoints spells out listeners on "all interfaces". Loopback is among
// them only on a machine that has nothing else.
func ownEndpoints(listeners []ma.Multiaddr, interfaces []netip.Prefix) []netaddr.Endpoint {
	connected := slices.ContainsFunc(interfaces, func(p netip.Prefix) bool { return !p.Addr().IsLoopback() })
	var own []netaddr.Endpoint
	for _, a := range listeners {
		e, ok := netaddr.EndpointOf(a)
		if !ok {
			continue
		}
		if !e.IP().IsUnspecified() {
			own = append(own, e)
			continue
		}
		for _, p := range interfaces {
			if p.Addr().Is4() == e.IP().Is4() && p.Addr().IsLoopback() != connected {
				own = append(own, e.At(p.Addr()))
			}
		}
	}
	slices.SortFunc(own, netaddr.Compare)
	return own
}
