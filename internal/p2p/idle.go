package p2p

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/reach"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// The idleCloser closes the connections that cost somebody while nothing uses them:
// circuits, of which a relay grants each peer only so many, and punched holes, which
// both ends keep open. The connection manager bounds the others.
type idleCloser struct {
	h *Host

	mu       sync.Mutex
	lastUsed map[network.Conn]time.Time
}

// SetStreamHandler also notes each stream's connection as used.
func (h *Host) SetStreamHandler(id protocol.ID, handler network.StreamHandler) {
	h.Host.SetStreamHandler(id, func(s network.Stream) {
		h.idle.used(s.Conn())
		handler(s)
	})
}

func (i *idleCloser) used(c network.Conn) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.lastUsed[c] = time.Now()
}

func (i *idleCloser) run(ctx context.Context) {
	for tasks.Sleep(ctx, idleCheckEvery) {
		for _, c := range i.expired() {
			i.h.Tasks.Go(func(context.Context) { _ = c.Close() })
		}
	}
}

func (i *idleCloser) expired() (expired []network.Conn) {
	h, conns := i.h, i.h.Network().Conns()
	circuits := 0
	for _, c := range conns {
		if netaddr.IsCircuit(c.RemoteMultiaddr()) {
			circuits++
		}
	}
	public := h.state().Reach == reach.Public
	i.mu.Lock()
	defer i.mu.Unlock()
	maps.DeleteFunc(i.lastUsed, func(c network.Conn, _ time.Time) bool { return c.IsClosed() })
	for _, c := range conns {
		p, circuit, limit := c.RemotePeer(), netaddr.IsCircuit(c.RemoteMultiaddr()), idleCircuit
		switch {
		case circuit && circuits > manyCircuits:
			limit = idleCircuitAmongMany
		case circuit:
		case public || h.IsRelay(p) || !netaddr.IsPublicEndpoint(c.RemoteMultiaddr()):
			continue
		default:
			limit = idlePunched
		}
		replaced := circuit && h.HasDirect(p)
		if last, ok := i.lastUsed[c]; !ok || h.InUse(c) || !replaced && h.ConnManager().IsProtected(p, "") {
			i.lastUsed[c] = time.Now()
		} else if time.Since(last) >= limit {
			expired = append(expired, c)
		}
	}
	return expired
}
