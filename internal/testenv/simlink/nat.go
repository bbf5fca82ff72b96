package simlink

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"time"
)

// NAT says how a machine's router translates addresses. Both kinds let in only
// what comes from an address and port that the socket has sent to.
type NAT int

const (
	// Public is no NAT and no firewall.
	Public NAT = iota
	// Cone keeps a socket's port for all destinations, as Linux's masquerade does.
	Cone
	// Symmetric picks a random port for each destination.
	Symmetric
)

func (n NAT) String() string { return [...]string{"public", "cone", "symmetric"}[n] }

// How long an idle mapping lasts, before and after its first reply. They are Linux's defaults.
const unrepliedTimeout, repliedTimeout = 30 * time.Second, 120 * time.Second

type router struct {
	nat              NAT
	random           *rand.Rand
	byInner, byOuter map[flow]*mapping
	// swept is when expired mappings were last deleted.
	swept time.Duration
	// firstPort, if not zero, begins the range of a machine that shares its address.
	firstPort uint16
}

// flow is a port on one side of the router, and the far end.
type flow struct {
	port   uint16
	remote netip.AddrPort
}

type mapping struct {
	inner, outer  uint16
	used, timeout time.Duration
}

func (m *mapping) alive(now time.Duration) bool { return m != nil && now-m.used <= m.timeout }

func newRouter(nat NAT, seed uint64) *router {
	return &router{nat: nat, random: rand.New(rand.NewPCG(seed, 0)), byInner: map[flow]*mapping{}, byOuter: map[flow]*mapping{}}
}

// outbound returns the public port of a packet that leaves.
func (r *router) outbound(now time.Duration, inner uint16, to netip.AddrPort) uint16 {
	m := r.byInner[flow{inner, to}]
	if !m.alive(now) {
		expired := func(_ flow, m *mapping) bool { return !m.alive(now) }
		if now-r.swept > repliedTimeout {
			maps.DeleteFunc(r.byInner, expired)
			maps.DeleteFunc(r.byOuter, expired)
			r.swept = now
		}
		m = &mapping{inner: inner, outer: inner, timeout: unrepliedTimeout}
		if r.firstPort != 0 {
			m.outer = r.firstPort + inner%portsPerGuest
		}
		for taken := r.nat == Symmetric; taken; taken = r.byOuter[flow{m.outer, to}].alive(now) {
			m.outer = uint16(1024 + r.random.IntN(1<<16-1024))
		}
		r.byInner[flow{inner, to}], r.byOuter[flow{m.outer, to}] = m, m
	}
	m.used = now
	return m.outer
}

// inbound returns the machine's port for a packet that arrives, if it may pass.
func (r *router) inbound(now time.Duration, outer uint16, from netip.AddrPort) (uint16, bool) {
	m := r.byOuter[flow{outer, from}]
	if !m.alive(now) {
		return 0, false
	}
	m.used, m.timeout = now, repliedTimeout
	return m.inner, true
}
