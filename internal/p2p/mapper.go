package p2p

import (
	"context"
	"hash/crc32"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vantage-p2p/vantage/internal/p2p/portmap"
)

const (
	// mappingLife is short, so that a killed node's mapping soon goes, and a
	// router that restarts soon has it again.
	mappingLife, mappingRenewal = time.Minute, 20 * time.Second
	// routerTimeout covers a search for the router and the first requests.
	routerTimeout = 6 * time.Second
	// routerRetry is for a router that restarts, or whose UPnP is turned on later.
	routerRetry = 2 * time.Minute
)

// The portMapper keeps this node's ports forwarded by the router.
type portMapper struct {
	h     *Host
	moved bell
	// mapped is nil until the first search for a router is over.
	mapped atomic.Pointer[[]endpoint]
}

func newPortMapper(h *Host) *portMapper { return &portMapper{h: h, moved: newBell()} }

func (m *portMapper) searched() bool {
	return m.h.gate.loopbackOnly || m.h.simulated() || m.mapped.Load() != nil
}

func (m *portMapper) mappings() []endpoint {
	if mapped := m.mapped.Load(); mapped != nil {
		return *mapped
	}
	return nil
}

func (m *portMapper) set(mapped []endpoint) {
	m.mapped.Store(&mapped)
	m.h.survey.changed.ring()
}

func (m *portMapper) run(ctx context.Context) {
	for wait := time.Duration(0); m.moved.wait(ctx, wait); m.set(nil) {
		wait = routerRetry
		wanted := m.wanted()
		if len(wanted) == 0 {
			continue
		}
		router, err := portmap.Find(ctx)
		if err != nil {
			m.h.log.Debug("no port is mapped", "error", err)
			continue
		}
		if m.hold(ctx, router, wanted) {
			wait = 0
		}
	}
}

// wanted returns a mapping for each listener that is behind a router.
func (m *portMapper) wanted() (wanted []portmap.Mapping) {
	e, _ := m.h.survey.gather()
	// The same port at every start keeps this node's remembered address true.
	outer := portmap.Port(crc32.ChecksumIEEE([]byte(m.h.ID())))
	for _, own := range e.own {
		if !own.ip().Is4() || own.ip().IsLoopback() {
			continue
		}
		if own.public() {
			return nil
		}
		if !slices.ContainsFunc(wanted, func(w portmap.Mapping) bool { return w.Network == own.network() }) {
			wanted = append(wanted, portmap.Mapping{Network: own.network(), Inner: own.addr.Port(), Outer: outer})
		}
	}
	return wanted
}

// hold renews the mappings until the router stops granting them or the host
// closes. It reports whether the router granted any.
func (m *portMapper) hold(ctx context.Context, router portmap.Router, wanted []portmap.Mapping) (worked bool) {
	for {
		ip, err := router.OuterIP(ctx)
		var mapped []endpoint
		for i := 0; err == nil && i < len(wanted); i++ {
			if port, err := router.Add(ctx, wanted[i], mappingLife); err == nil {
				wanted[i].Outer = port
				mapped = append(mapped, endpoint{wanted[i].Network == "udp", netip.AddrPortFrom(ip, port)})
			}
		}
		if len(mapped) == 0 {
			return worked
		}
		m.set(mapped)
		if worked = true; !m.moved.wait(ctx, mappingRenewal) {
			for _, mapping := range wanted {
				if router.Remove(context.WithoutCancel(ctx), mapping) != nil {
					break // the router is gone, and the rest will expire
				}
			}
			return worked
		}
	}
}
