package p2p

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	ma "github.com/multiformats/go-multiaddr"
)

const (
	// renewAfter goes by our own clock, so it does not matter what the relay's says.
	renewAfter = 30 * time.Minute
	// refusalTime is how long a relay that refused, or did not answer, is left alone.
	refusalTime = 20 * time.Second
	ourRelayTag = "our-relay"
)

// A reservation lets peers reach this node through a relay.
type reservation struct {
	relay peer.ID
	// conn is the connection that it was made over. A relay forgets a peer that
	// disconnects, so it is made again when this one closes.
	conn     network.Conn
	circuits []ma.Multiaddr
	carrier  bool // of video; the others only arrange punches
	made     time.Time
}

// The reserver holds reservations while the node cannot be dialled directly.
type reserver struct {
	h       *Host
	changed bell
	short   bell // rung when a carrier is lost
	refused *expiringSet[peer.ID]

	mu       sync.Mutex
	held     []reservation
	pending  map[peer.ID]bool // being asked
	dialling map[peer.ID]bool
}

func newReserver(h *Host) *reserver {
	return &reserver{h: h, changed: newBell(), short: newBell(), refused: newExpiringSet[peer.ID](refusalTime, connsHigh), pending: map[peer.ID]bool{}, dialling: map[peer.ID]bool{}}
}

// inUse returns the carriers, or else the others. Were both advertised, a peer
// might come by a circuit that cannot carry its video.
func (r *reserver) inUse() []reservation {
	r.mu.Lock()
	defer r.mu.Unlock()
	anyCarrier := slices.ContainsFunc(r.held, func(held reservation) bool { return held.carrier })
	return slices.DeleteFunc(slices.Clone(r.held), func(held reservation) bool { return held.carrier != anyCarrier })
}

func (r *reserver) circuits() (addrs []ma.Multiaddr) {
	for _, held := range r.inUse() {
		addrs = append(addrs, held.circuits...)
	}
	return addrs
}

// settled reports whether peers have a way to this node, or none is to be had.
func (r *reserver) settled() bool {
	s := r.h.survey.standing()
	r.mu.Lock()
	asking := len(r.pending)+len(r.dialling) > 0
	r.mu.Unlock()
	return !s.needsRelay || slices.ContainsFunc(s.advertised, isCircuit) || !asking && !slices.ContainsFunc(r.h.members(), r.mayAsk)
}

func (r *reserver) mayAsk(p peer.ID) bool {
	return r.h.isRelay(p) && !r.refused.has(p) && r.h.puncher.hasDirect(p)
}

func (r *reserver) run(ctx context.Context) {
	for r.changed.wait(ctx, time.Second) {
		r.mu.Lock()
		r.dropStale()
		if r.h.survey.standing().needsRelay {
			for _, p := range r.toAsk() {
				r.pending[p] = true
				r.h.spawn(func(ctx context.Context) { r.finish(p, r.reserve(ctx, p)) })
			}
		}
		r.mu.Unlock()
	}
}

func (r *reserver) dropStale() {
	needed := r.h.survey.standing().needsRelay
	r.held = slices.DeleteFunc(r.held, func(held reservation) bool {
		if needed && !held.conn.IsClosed() {
			return false
		}
		r.h.ConnManager().Unprotect(held.relay, ourRelayTag)
		r.h.survey.changed.ring()
		r.short.ring()
		return true
	})
}

// toAsk returns the relays to renew at, and those that would improve on what is held.
func (r *reserver) toAsk() (ask []peer.ID) {
	taken := map[peer.ID]bool{}
	for p := range r.pending {
		taken[p] = true
	}
	for _, held := range r.held {
		if !taken[held.relay] && time.Since(held.made) > renewAfter {
			ask = append(ask, held.relay)
		}
		taken[held.relay] = true
	}
	var all, carriers int
	for p := range taken {
		if r.h.isRelay(p) {
			all++
		}
		if r.h.isCarrier(p) {
			carriers++
		}
	}
	offers := slices.DeleteFunc(r.h.members(), func(p peer.ID) bool { return taken[p] || !r.mayAsk(p) })
	rand.Shuffle(len(offers), func(a, b int) { offers[a], offers[b] = offers[b], offers[a] })
	for _, p := range offers {
		if r.h.isCarrier(p) && carriers < wantedRelays {
			ask, all, carriers = append(ask, p), all+1, carriers+1
		}
	}
	for _, p := range offers {
		if !r.h.isCarrier(p) && all < wantedRelays {
			ask, all = append(ask, p), all+1
		}
	}
	return ask
}

// reserve returns nil if the relay refuses.
func (r *reserver) reserve(ctx context.Context, p peer.ID) *reservation {
	ctx, cancel := context.WithTimeout(network.WithNoDial(ctx, "reserve"), joinTimeout)
	defer cancel()
	conns := slices.DeleteFunc(r.h.Network().ConnsToPeer(p), func(c network.Conn) bool { return isCircuit(c.RemoteMultiaddr()) })
	granted, err := client.Reserve(ctx, r.h.Host, peer.AddrInfo{ID: p})
	if err != nil || len(conns) == 0 {
		r.h.log.Debug("no reservation", "relay", p, "error", err)
		if len(conns) > 0 && !conns[0].IsClosed() {
			r.refused.add(p)
		}
		return nil
	}
	made := &reservation{relay: p, conn: conns[0], carrier: granted.LimitData == 0 && granted.LimitDuration == 0, made: time.Now()}
	var at []endpoint
	for _, a := range granted.Addrs {
		direct, _ := peer.SplitAddr(a)
		if e, ok := endpointOf(direct); ok && e.public() {
			at = append(at, e)
		}
	}
	slices.SortFunc(at, compareEndpoints)
	for _, e := range at[:min(len(at), maxAddrsPerRelay)] {
		made.circuits = append(made.circuits, ma.StringCast(e.String()+"/p2p/"+p.String()+"/p2p-circuit"))
	}
	if len(made.circuits) == 0 {
		r.refused.add(p)
		return nil
	}
	return made
}

func (r *reserver) finish(p peer.ID, made *reservation) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.pending, p)
	r.held = slices.DeleteFunc(r.held, func(held reservation) bool { return held.relay == p })
	r.h.ConnManager().Unprotect(p, ourRelayTag)
	if made != nil {
		r.held = append(r.held, *made)
		r.h.ConnManager().Protect(p, ourRelayTag)
	}
	r.h.survey.changed.ring()
	r.changed.ring()
}
