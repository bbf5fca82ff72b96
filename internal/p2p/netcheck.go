package p2p

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

// findings are the evidence, and what the tests that only Netcheck runs add to it.
type findings struct {
	evidence
	loopbackOnly bool
	neighbours   int
	udpBlocked   bool
	// mirrored is a second sighting of the QUIC socket, from another port of a peer.
	mirrored *sighting
	// secondHop is the router after this network's own.
	secondHop netip.Addr
	lastMove  move
	relays    []reservation
	relayed   int // peers that are connected only through a relay
	// wantsToCarry is --relay, and budget its rate.
	wantsToCarry bool
	budget       int64
}

// Netcheck tests how this node can be reached, and says what would improve it.
func (h *Host) Netcheck(ctx context.Context) Report {
	f := findings{loopbackOnly: h.gate.loopbackOnly, wantsToCarry: h.config.Relay, budget: h.relay.budget}
	searched := h.mapper.searched()
	// On a busy machine, a node that has just joined may not yet know how it is seen.
	await(ctx, settleTimeout, func() bool { return h.witness() != nil || !slices.ContainsFunc(h.Network().Conns(), toPublicPeer) })
	if witness := h.witness(); witness != nil {
		from, _ := endpointOf(witness.RemoteMultiaddr())
		var tests sync.WaitGroup
		tests.Go(func() { f.udpBlocked = h.udpBlocked(ctx, witness.RemotePeer()) })
		if !h.simulated() {
			tests.Go(func() { f.secondHop = secondHop(from.ip()) })
		}
		tests.Go(func() {
			f.mirrored = h.mirror(ctx, witness)
			// Twice, since it takes two failures to refute an address.
			h.survey.test(ctx, true)
			if e, _ := h.survey.gather(); slices.ContainsFunc(e.assess().open, func(o endpoint) bool { return e.verdicts[o].failures > 0 }) {
				h.survey.test(ctx, true)
			}
		})
		tests.Wait()
	} else {
		h.survey.test(ctx, true)
	}
	// A node that has just started may still be looking for its router.
	if !searched {
		await(ctx, routerTimeout, h.mapper.searched)
		if len(h.mapper.mappings()) > 0 {
			h.survey.test(ctx, true)
		}
	}
	h.survey.publish()
	await(ctx, settleTimeout, h.reserver.settled)

	f.evidence, _ = h.survey.gather()
	f.relays = h.reserver.inUse()
	h.survey.mu.Lock()
	f.lastMove = h.survey.lastMove
	h.survey.mu.Unlock()
	for _, p := range h.members() {
		onLAN := func(c network.Conn) bool { return Path(c.RemoteMultiaddr()) == "lan" }
		if slices.ContainsFunc(h.Network().ConnsToPeer(p), onLAN) {
			f.neighbours++
		} else if !h.puncher.hasDirect(p) {
			f.relayed++
		}
	}
	return f.diagnose(time.Now())
}

// witness returns a connection with a public peer, over IPv4 and QUIC if there is one.
func (h *Host) witness() (best network.Conn) {
	e, conns := h.survey.gather()
	var bestAs endpoint
	for i, s := range e.sightings {
		if s.byRelay && (best == nil || compareEndpoints(s.as, bestAs) < 0) {
			best, bestAs = conns[i], s.as
		}
	}
	return best
}

// udpBlocked reports whether QUIC fails to a peer that offers it, while TCP works.
func (h *Host) udpBlocked(ctx context.Context, witness peer.ID) bool {
	e, _ := h.survey.gather()
	if slices.ContainsFunc(e.sightings, func(s sighting) bool { return s.as.quic }) {
		return false
	}
	for _, a := range h.Peerstore().Addrs(witness) {
		if to, ok := endpointOf(a); ok && to.quic && to.public() && to.ip().Is4() == h.PublicIP().Is4() {
			return !h.prober.answers(ctx, witness, to)
		}
	}
	return false
}

// mirror sends from the QUIC socket to a second port of the witness. A firewall
// there may drop that, and then there is no result.
func (h *Host) mirror(ctx context.Context, witness network.Conn) *sighting {
	to, _ := endpointOf(witness.RemoteMultiaddr())
	local, _ := endpointOf(witness.LocalMultiaddr())
	socket, err := h.SharedUDP(witness.LocalMultiaddr())
	if err != nil {
		return nil
	}
	// The witness serves one test at a time.
	h.survey.testing <- struct{}{}
	defer func() { <-h.survey.testing }()
	reply, err := h.prober.ask(ctx, witness, probeRequest{Mirror: true}, func(early probeReply) {
		const copies, longestToken = 3, 64
		token := early.MirrorToken[:min(len(early.MirrorToken), longestToken)]
		for range copies {
			_, _ = socket.WriteTo([]byte(token), net.UDPAddrFromAddrPort(netip.AddrPortFrom(to.ip(), early.MirrorPort)))
		}
	})
	as, ok := parseEndpoint(reply.Observed)
	if err != nil || !ok || reply.MirroredPort == 0 {
		return nil
	}
	return &sighting{endpoint{true, netip.AddrPortFrom(as.ip(), reply.MirroredPort)}, local.addr.Port(), true}
}

func toPublicPeer(c network.Conn) bool {
	remote, direct := endpointOf(c.RemoteMultiaddr())
	return direct && remote.public()
}
