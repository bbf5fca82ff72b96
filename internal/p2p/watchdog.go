package p2p

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"github.com/quic-go/quic-go"
)

const (
	// sleptAfter is the gap between two beats that only a suspended machine shows.
	sleptAfter = 5 * time.Second
	// lostFor is how long a peer that fell silent is expected back at any moment.
	lostFor = time.Minute
)

// The watchdog closes connections whose other end is gone. QUIC takes 30 s to
// notice, and until then every new stream to that peer would go the dead way.
// A circuit needs no watching: it closes with either of its legs.
type watchdog struct {
	h        *Host
	lost     *expiringSet[peer.ID]
	silentAt *expiringSet[string]

	mu       sync.RWMutex
	patients map[network.Conn]*patient
	byAddr   map[netip.AddrPort]*patient
}

type patient struct {
	conn       network.Conn
	quic       *quic.Conn // nil for TCP
	from       endpoint
	onInternet bool
	// reprieved means that the peer was lately given up at this very address,
	// and so was only slow.
	reprieved bool

	pulse   pulse
	packets uint64

	heard, doubted, asking atomic.Bool
}

func newWatchdog(h *Host) *watchdog {
	return &watchdog{
		h:    h,
		lost: newExpiringSet[peer.ID](lostFor, connsHigh), silentAt: newExpiringSet[string](lostFor, connsHigh),
		patients: map[network.Conn]*patient{}, byAddr: map[netip.AddrPort]*patient{},
	}
}

func (w *watchdog) connected(c network.Conn) {
	from, direct := endpointOf(c.RemoteMultiaddr())
	// A peer that dials again has usually lost the connections that it had.
	if c.Stat().Direction == network.DirInbound {
		w.doubt(w.h.Network().ConnsToPeer(c.RemotePeer())...)
	}
	if !direct {
		return
	}
	p := &patient{conn: c, quic: quicUnder(c), from: from, onInternet: from.public(), reprieved: w.silentAt.has(whereabouts(c))}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.patients[c] = p
	if from.quic {
		w.byAddr[from.addr] = p
	}
}

// doubt has the connections checked at the next beat.
func (w *watchdog) doubt(conns ...network.Conn) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	for _, c := range conns {
		if p := w.patients[c]; p != nil {
			p.doubted.Store(true)
		}
	}
}

func (w *watchdog) heardDatagram(from netip.AddrPort) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	if p := w.byAddr[from]; p != nil {
		p.heard.Store(true)
	}
}

func (w *watchdog) run(ctx context.Context) {
	// The wall clock, since the monotonic one stands still during sleep.
	last := time.Now().Round(0)
	for n := 0; pause(ctx, beat); n++ {
		now := time.Now().Round(0)
		if now.Sub(last) > sleptAfter {
			w.h.lan.restart.ring()
			w.h.moved("this machine slept")
		}
		last = now
		var relays []network.Conn
		for _, held := range w.h.reserver.inUse() {
			relays = append(relays, held.conn)
		}
		for _, p := range w.living() {
			isOurRelay := slices.Contains(relays, p.conn)
			switch p.pulse.beat(w.read(p, isOurRelay && n%routineBeats == 0)) {
			case askForLife:
				w.ask(p)
			case declareDead:
				w.bury(p)
				w.doubt(relays...) // the cause may be a new address of our own
			}
		}
	}
}

func (w *watchdog) living() []*patient {
	w.mu.Lock()
	defer w.mu.Unlock()
	living := make([]*patient, 0, len(w.patients))
	for c, p := range w.patients {
		if !c.IsClosed() {
			living = append(living, p)
			continue
		}
		delete(w.patients, c)
		if w.byAddr[p.from.addr] == p {
			delete(w.byAddr, p.from.addr)
		}
	}
	return living
}

func (w *watchdog) read(p *patient, routine bool) reading {
	r := reading{heard: p.heard.Swap(false), doubted: p.doubted.Swap(false), routine: routine, patience: tcpPatience}
	// On a LAN there is no other path to change to, so silence alone is no reason to close.
	r.inUse = p.onInternet && w.h.inUse(p.conn)
	if p.quic != nil {
		stats := p.quic.ConnectionStats()
		r.heard = r.heard || stats.PacketsReceived != p.packets
		p.packets = stats.PacketsReceived
		if p.onInternet {
			r.patience = quicPatience + int(3*stats.SmoothedRTT/beat)
		}
	}
	if p.reprieved && time.Since(p.conn.Stat().Opened) < lostFor {
		r.patience = max(r.patience, reprievedPatience)
	}
	return r
}

func (w *watchdog) ask(p *patient) {
	if p.asking.Swap(true) {
		return
	}
	w.h.spawn(func(ctx context.Context) {
		defer p.asking.Store(false)
		asked := time.Now()
		// A refusal is a sign of life too.
		if _, err := w.h.prober.ask(ctx, p.conn, probeRequest{}, nil); err == nil || time.Since(asked) < probeTimeout {
			p.heard.Store(true)
		}
	})
}

func (w *watchdog) bury(p *patient) {
	w.h.log.Debug("closing a silent connection", "peer", p.conn.RemotePeer(), "address", p.from.String())
	w.lost.add(p.conn.RemotePeer())
	w.silentAt.add(whereabouts(p.conn))
	w.h.spawn(func(context.Context) {
		_ = p.conn.Close()
		w.h.joiner.hurry.ring()
	})
}

func whereabouts(c network.Conn) string {
	return c.RemoteMultiaddr().String() + string(c.RemotePeer())
}

// inUse reports whether c carries a circuit or a stream of this network.
// Kademlia's streams stay open while idle, and do not count.
func (h *Host) inUse(c network.Conn) bool {
	return slices.ContainsFunc(c.GetStreams(), func(s network.Stream) bool {
		id := s.Protocol()
		rest, ours := strings.CutPrefix(string(id), h.config.Prefix+"/")
		return id == proto.ProtoIDv2Hop || id == proto.ProtoIDv2Stop || ours && id != h.probeProtocol() && !strings.HasPrefix(rest, "kad/")
	})
}
