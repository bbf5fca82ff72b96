package p2p

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	ma "github.com/multiformats/go-multiaddr"
)

// surveyEvery is how often the machine's addresses are read.
const surveyEvery = time.Second

// The survey gathers the evidence, and publishes the standing that follows.
type survey struct {
	h        *Host
	changed  bell
	untested bell
	current  atomic.Pointer[standing]

	addrEvents, reachEvents event.Emitter
	publishing              sync.Mutex // keeps the events in the order of the standings
	// testing is held during a dial-back, since a peer serves one at a time. It is
	// a channel because virtual time stands still while a mutex is waited for.
	testing chan struct{}

	mu         sync.Mutex
	interfaces []netip.Prefix
	seenAs     map[network.Conn]seen
	verdicts   map[endpoint]verdict
	lastIP     netip.Addr
	lastMove   move
}

type seen struct {
	as endpoint
	at time.Time
}

// A move is a change of the public address.
type move struct {
	from netip.Addr
	at   time.Time
}

func newSurvey(h *Host) *survey {
	s := &survey{h: h, changed: newBell(), untested: newBell(), testing: make(chan struct{}, 1), seenAs: map[network.Conn]seen{}, verdicts: map[endpoint]verdict{}}
	s.current.Store(&standing{reach: reachLocal})
	return s
}

func (s *survey) standing() *standing { return s.current.Load() }

func (s *survey) start() (err error) {
	// This event is the one way to make libp2p read our addresses anew and tell peers.
	if s.addrEvents, err = s.h.EventBus().Emitter(new(event.EvtAutoRelayAddrsUpdated)); err != nil {
		return err
	}
	if s.reachEvents, err = s.h.EventBus().Emitter(new(event.EvtLocalReachabilityChanged), eventbus.Stateful); err != nil {
		return err
	}
	s.interfaces = s.h.interfaces()
	s.publish()
	s.h.spawn(func(ctx context.Context) {
		for s.changed.wait(ctx, surveyEvery) {
			s.publish()
		}
	})
	s.h.spawn(s.keepTested)
	if !s.h.gate.loopbackOnly {
		s.h.spawn(s.followInterfaces)
	}
	return nil
}

func (s *survey) followInterfaces(ctx context.Context) {
	for pause(ctx, surveyEvery) {
		now := s.h.interfaces()
		s.mu.Lock()
		same := slices.Equal(now, s.interfaces)
		s.interfaces = now
		s.mu.Unlock()
		if !same {
			s.changed.ring()
			s.h.lan.restart.ring()
			s.h.moved("this machine's addresses changed")
		}
	}
}

// firstSeenAs takes identify's word, which is that of the connection's start.
func (s *survey) firstSeenAs(c network.Conn, observed ma.Multiaddr) {
	s.mu.Lock()
	_, known := s.seenAs[c]
	s.mu.Unlock()
	if as, ok := endpointOf(observed); ok && !known {
		s.nowSeenAs(c, as)
	}
	s.changed.ring() // the peer may have become a relay
}

func (s *survey) nowSeenAs(c network.Conn, as endpoint) {
	from, direct := endpointOf(c.RemoteMultiaddr())
	s.mu.Lock()
	defer s.mu.Unlock()
	// With IPv6 the next room has a public address too, and proves nothing.
	neighbour := !from.ip().Is4() && slices.ContainsFunc(s.interfaces, func(p netip.Prefix) bool { return p.Contains(from.ip()) })
	if !direct || neighbour || !from.public() || !as.public() || s.seenAs[c].as == as {
		return
	}
	old, known := s.seenAs[c]
	byRelay := s.h.isRelay(c.RemotePeer())
	if !known && (len(s.seenAs) >= 2*maxSightings || len(s.seenAs) >= maxSightings && !byRelay) {
		return
	}
	if known && byRelay && old.as.ip() != as.ip() {
		maps.DeleteFunc(s.seenAs, func(_ network.Conn, other seen) bool { return other.as.ip() == old.as.ip() })
	}
	s.seenAs[c] = seen{as, time.Now()}
	s.changed.ring()
}

// gather also returns the connection of each sighting.
func (s *survey) gather() (evidence, []network.Conn) {
	e := evidence{mapped: s.h.mapper.mappings(), circuits: s.h.reserver.circuits()}
	s.mu.Lock()
	defer s.mu.Unlock()
	e.own = ownEndpoints(s.h.Network().ListenAddresses(), s.interfaces)
	e.verdicts = maps.Clone(s.verdicts)
	maps.DeleteFunc(s.seenAs, func(c network.Conn, _ seen) bool { return c.IsClosed() })
	conns := slices.SortedFunc(maps.Keys(s.seenAs), func(a, b network.Conn) int { return s.seenAs[b].at.Compare(s.seenAs[a].at) })
	for _, c := range conns {
		local, _ := endpointOf(c.LocalMultiaddr())
		e.sightings = append(e.sightings, sighting{s.seenAs[c].as, local.addr.Port(), s.h.isRelay(c.RemotePeer())})
	}
	return e, conns
}

func (s *survey) publish() {
	s.publishing.Lock()
	defer s.publishing.Unlock()
	e, _ := s.gather()
	now := e.assess()
	before := s.current.Swap(&now)

	if len(now.punchable) > 0 {
		s.h.puncher.start()
	}
	if !slices.EqualFunc(before.advertised, now.advertised, ma.Multiaddr.Equal) {
		_ = s.addrEvents.Emit(event.EvtAutoRelayAddrsUpdated{RelayAddrs: e.circuits})
	}
	if before.needsRelay != now.needsRelay {
		s.h.reserver.changed.ring()
	}
	if before.reach != now.reach {
		s.h.log.Debug("reachability changed", "now", now.reach)
		s.h.relay.changed.ring()
		_ = s.reachEvents.Emit(event.EvtLocalReachabilityChanged{Reachability: map[reach]network.Reachability{
			reachPublic: network.ReachabilityPublic, reachPrivate: network.ReachabilityPrivate,
		}[now.reach]})
	}
	s.noteMove(now.publicIP)
	if !slices.Equal(before.candidates, now.candidates) || before.publicIP != now.publicIP {
		s.untested.ring()
	}
}

// noteMove compares with the last address that was known, across any time offline.
func (s *survey) noteMove(ip netip.Addr) {
	if !ip.Is4() {
		return // an IPv6 address is the machine's own, which followInterfaces sees
	}
	s.mu.Lock()
	from := s.lastIP
	s.lastIP = ip
	moved := from.IsValid() && from != ip
	if moved {
		s.lastMove = move{from, time.Now()}
	}
	s.mu.Unlock()
	if moved {
		s.h.moved("the public address changed")
	}
}
