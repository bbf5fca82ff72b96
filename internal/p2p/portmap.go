package p2p

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/p2p/net/nat"
)

const (
	// routerTimeout covers the searches for both versions of UPnP, 2 s each.
	routerTimeout = 6 * time.Second
	// routerRetry is for a router whose UPnP is turned on later.
	routerRetry = 5 * time.Minute
)

// The portMapper asks the router, by UPnP or NAT-PMP, to forward this node's
// ports. libp2p's own looks for a router once, and so fails a laptop that moves.
type portMapper struct {
	h       *Host
	restart bell
	// mapped is nil until the first search for a router is over.
	mapped atomic.Pointer[[]endpoint]
}

func newPortMapper(h *Host) *portMapper { return &portMapper{h: h, restart: newBell()} }

func (m *portMapper) searched() bool { return m.h.gate.loopbackOnly || m.mapped.Load() != nil }

func (m *portMapper) mappings() []endpoint {
	if mapped := m.mapped.Load(); mapped != nil {
		return *mapped
	}
	return nil
}

func (m *portMapper) set(mapped []endpoint) {
	if old := m.mapped.Swap(&mapped); old == nil || !slices.Equal(*old, mapped) {
		m.h.survey.changed.ring()
	}
}

func (m *portMapper) run(ctx context.Context) {
	for {
		if router, inner := m.findRouter(ctx); router != nil {
			m.hold(ctx, router, inner)
			_ = router.Close() // gives the mappings back
			m.restart.ring()
		}
		m.set(nil)
		if !m.restart.wait(ctx, routerRetry) {
			return
		}
	}
}

// findRouter also returns the listeners that are behind it.
func (m *portMapper) findRouter(ctx context.Context) (*nat.NAT, []endpoint) {
	e, _ := m.h.survey.gather()
	inner := slices.DeleteFunc(e.own, func(o endpoint) bool { return !o.ip().Is4() || o.ip().IsLoopback() })
	if len(inner) == 0 || slices.ContainsFunc(inner, endpoint.public) {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, routerTimeout)
	defer cancel()
	router, err := nat.DiscoverNAT(ctx)
	if err != nil {
		m.h.log.Debug("no router offers to map a port", "error", err)
		return nil, nil
	}
	return router, inner
}

// hold follows the mappings, which the library renews, until a restart.
func (m *portMapper) hold(ctx context.Context, router *nat.NAT, inner []endpoint) {
	for _, e := range inner {
		_ = router.AddMapping(ctx, e.network(), int(e.addr.Port())) // one that is refused shows below
	}
	for {
		var mapped []endpoint
		for _, e := range inner {
			if outer, ok := router.GetMapping(e.network(), int(e.addr.Port())); ok {
				mapped = append(mapped, endpoint{e.quic, outer}.at(outer.Addr().Unmap()))
			}
		}
		m.set(mapped)
		select {
		case <-time.After(surveyEvery):
		case <-m.restart:
			return
		case <-ctx.Done():
			return
		}
	}
}
