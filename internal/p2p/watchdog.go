package p2p

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/quic-go/quic-go"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

const (
	// sleptAfter is the gap between two ticks that only a suspended machine shows.
	sleptAfter = 5 * time.Second
	// lostFor is how long a peer that fell silent is expected back at any moment.
	lostFor = time.Minute
)

// The watchdog closes connections whose other end is gone or stalled. QUIC takes
// 30 s to notice the first, and until then every new stream to that peer would go the dead way.
// A circuit needs no watching: it closes with either of its legs.
type watchdog struct {
	h        *Host
	lost     *base.ExpiringSet[peer.ID]
	silentAt *base.ExpiringSet[string]

	mu     sync.RWMutex
	conns  map[network.Conn]*watched
	byAddr map[netip.AddrPort]*watched
}

type watched struct {
	conn       network.Conn
	quic       *quic.Conn // nil for TCP
	from       netaddr.Endpoint
	onInternet bool
	// wasSlow means that the peer was lately given up at this very address,
	// and so was only slow.
	wasSlow bool

	liveness liveness
	packets  packetCounts

	heard, answered, suspect, pinging atomic.Bool
}

func newWatchdog(h *Host) *watchdog {
	return &watchdog{
		h:    h,
		lost: base.NewExpiringSet[peer.ID](lostFor, connsHigh), silentAt: base.NewExpiringSet[string](lostFor, connsHigh),
		conns: map[network.Conn]*watched{}, byAddr: map[netip.AddrPort]*watched{},
	}
}

func (w *watchdog) connected(c network.Conn) {
	from, direct := netaddr.EndpointOf(c.RemoteMultiaddr())
	// A peer that dials again has usually lost the connections that it had.
	if c.Stat().Direction == network.DirInbound {
		w.recheck(w.h.Network().ConnsToPeer(c.RemotePeer())...)
	}
	if !direct {
		return
	}
	p := &watched{conn: c, quic: netaddr.QUICConn(c), from: from, onInternet: from.Public(), wasSlow: w.silentAt.Has(peerAt(c))}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.conns[c] = p
	if from.QUIC {
		w.byAddr[from.Addr] = p
	}
}

// recheck has the connections checked at the next tick.
func (w *watchdog) recheck(conns ...network.Conn) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	for _, c := range conns {
		if p := w.conns[c]; p != nil {
			p.suspect.Store(true)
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
	for n := 0; tasks.Sleep(ctx, tick); n++ {
		now := time.Now().Round(0)
		if now.Sub(last) > sleptAfter {
			w.h.lan.restart.Notify()
			w.h.moved("this machine slept")
		}
		last = now
		var relays []network.Conn
		for _, held := range w.h.relays.InUse() {
			relays = append(relays, held.Conn)
		}
		for _, p := range w.open() {
			isOurRelay := slices.Contains(relays, p.conn)
			switch p.liveness.tick(w.read(p, isOurRelay && n%routineTicks == 0)) {
			case sendPing:
				w.ping(p)
			case declareDead:
				w.closeDead(p)
				w.recheck(relays...) // the cause may be a new address of our own
			}
		}
	}
}

func (w *watchdog) open() []*watched {
	w.mu.Lock()
	defer w.mu.Unlock()
	open := make([]*watched, 0, len(w.conns))
	for c, p := range w.conns {
		if !c.IsClosed() {
			open = append(open, p)
			continue
		}
		delete(w.conns, c)
		if w.byAddr[p.from.Addr] == p {
			delete(w.byAddr, p.from.Addr)
		}
	}
	return open
}

func (w *watchdog) read(p *watched, routine bool) reading {
	answered := p.answered.Swap(false)
	r := reading{heard: p.heard.Swap(false) || answered, suspect: p.suspect.Swap(false), routine: routine, patience: tcpPatience}
	// On a LAN there is no other path to change to, so silence alone is no reason to close.
	r.inUse = p.onInternet && w.h.InUse(p.conn)
	if p.quic != nil {
		stats := p.quic.ConnectionStats()
		heard, onlySmall := p.packets.update(stats.PacketsReceived, stats.BytesReceived, answered)
		if p.onInternet {
			r.patience = quicPatience + int(3*stats.SmoothedRTT/tick)
		}
		if onlySmall && !w.keepsPacketsSmall(p.conn.RemotePeer()) {
			r.patience += smallPacketGrace // only an answer shows that it is not stalled
		} else {
			r.heard = r.heard || heard
		}
	}
	if p.wasSlow && time.Since(p.conn.Stat().Opened) < lostFor {
		r.patience = max(r.patience, slowPeerPatience)
	}
	return r
}

func (w *watchdog) keepsPacketsSmall(p peer.ID) bool {
	agent, _ := w.h.Peerstore().Get(p, "AgentVersion")
	return agent == userAgent
}

func (w *watchdog) ping(p *watched) {
	if p.pinging.Swap(true) {
		return
	}
	w.h.Tasks.Go(func(ctx context.Context) {
		defer p.pinging.Store(false)
		if w.h.monitor.Ping(ctx, p.conn) {
			p.answered.Store(true)
		}
	})
}

func (w *watchdog) closeDead(p *watched) {
	w.h.Log.Debug("closing a silent connection", "peer", p.conn.RemotePeer(), "address", p.from.String())
	w.lost.Add(p.conn.RemotePeer())
	w.silentAt.Add(peerAt(p.conn))
	w.h.Tasks.Go(func(context.Context) {
		_ = p.conn.Close()
		w.h.joiner.hurry.Notify()
	})
}

func peerAt(c network.Conn) string {
	return c.RemoteMultiaddr().String() + string(c.RemotePeer())
}
