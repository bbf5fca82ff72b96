package reach

import (
	"context"
	"hash/crc32"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/portmap"
	"github.com/vantage-p2p/vantage/internal/tasks"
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
	h   *base.Host
	own func() []netaddr.Endpoint
	// changed is notified of new mappings, and moved of a reason to make them again.
	changed, moved tasks.Signal
	// mapped is nil until the first search for a router is over.
	mapped atomic.Pointer[[]netaddr.Endpoint]
}

// MapPorts keeps ports mapped until ctx ends.
func (m *Monitor) MapPorts(ctx context.Context) { m.mapper.run(ctx) }

// Remap has the mappings made again now.
func (m *Monitor) Remap() { m.mapper.moved.Notify() }

func (m *Monitor) searchedForRouter() bool {
	return m.config.LoopbackOnly || m.config.Simulated || m.mapper.mapped.Load() != nil
}

func (m *portMapper) mappings() []netaddr.Endpoint {
	if mapped := m.mapped.Load(); mapped != nil {
		return *mapped
	}
	return nil
}

func (m *portMapper) set(mapped []netaddr.Endpoint) {
	m.mapped.Store(&mapped)
	m.changed.Notify()
}

func (m *portMapper) run(ctx context.Context) {
	for wait := time.Duration(0); tasks.Wait(ctx, m.moved, wait); m.set(nil) {
		wait = routerRetry
		wanted := m.wanted()
		if len(wanted) == 0 {
			continue
		}
		router, err := portmap.Find(ctx)
		if err != nil {
			m.h.Log.Debug("no port is mapped", "error", err)
			continue
		}
		if m.hold(ctx, router, wanted) {
			wait = 0
		}
	}
}

// wanted returns a mapping for each listener that is behind a router.
func (m *portMapper) wanted() (wanted []portmap.Mapping) {
	// The same port at every start keeps this node's remembered address true.
	outer := portmap.Port(crc32.ChecksumIEEE([]byte(m.h.ID())))
	for _, own := range m.own() {
		if !own.IP().Is4() || own.IP().IsLoopback() {
			continue
		}
		if own.Public() {
			return nil
		}
		if !slices.ContainsFunc(wanted, func(w portmap.Mapping) bool { return w.Network == own.Network() }) {
			wanted = append(wanted, portmap.Mapping{Network: own.Network(), Inner: own.Addr.Port(), Outer: outer})
		}
	}
	return wanted
}

// hold renews the mappings until the router stops granting them or the host
// closes. It reports whether the router granted any.
func (m *portMapper) hold(ctx context.Context, router portmap.Router, wanted []portmap.Mapping) (worked bool) {
	for {
		ip, err := router.OuterIP(ctx)
		var mapped []netaddr.Endpoint
		for i := 0; err == nil && i < len(wanted); i++ {
			if port, err := router.Add(ctx, wanted[i], mappingLife); err == nil {
				wanted[i].Outer = port
				mapped = append(mapped, netaddr.Endpoint{QUIC: wanted[i].Network == "udp", Addr: netip.AddrPortFrom(ip, port)})
			}
		}
		if len(mapped) == 0 {
			return worked
		}
		m.set(mapped)
		if worked = true; !tasks.Wait(ctx, m.moved, mappingRenewal) {
			for _, mapping := range wanted {
				if router.Remove(context.WithoutCancel(ctx), mapping) != nil {
					break // the router is gone, and the rest will expire
				}
			}
			return worked
		}
	}
}
