package reach

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

const (
	// PunchTimeout is for each of libp2p's three tries. One that works takes a round trip or two.
	PunchTimeout = 2 * time.Second
	// A circuit in use is punched again at this age, and whenever its age has doubled.
	repunchAfter = 15 * time.Second
	// After freeTries of an unlikely kind have failed, one is made each retryUnlikely.
	freeTries, retryUnlikely = 9, 10 * time.Second
)

// The puncher runs libp2p's hole punching with the monitor's addresses.
type puncher struct {
	h     *base.Host
	state func() *State
	ids   identify.IDService

	mu      sync.Mutex
	service *holepunch.Service
	// These are for punches to this node's own address, which need a router that
	// loops them back, and for those from behind a symmetric NAT.
	hairpin, symmetric backoff
}

// A backoff rations a kind of punch that most routers defeat, once this one has.
type backoff struct {
	// tries counts those since the last success.
	tries int
	last  time.Time
}

func (b *backoff) allows(now time.Time) bool {
	if b.tries >= freeTries && now.Sub(b.last) < retryUnlikely {
		return false
	}
	b.tries, b.last = b.tries+1, now
	return true
}

// start is called once there is an address to aim at. A service that is made
// earlier looks for one only every few seconds, and misses the first circuits.
func (p *puncher) start() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.service != nil || p.h.Tasks.Err() != nil {
		return
	}
	last := p.state().punchable
	targets := func() []ma.Multiaddr {
		if now := p.state().punchable; len(now) > 0 {
			return netaddr.Multiaddrs(now)
		}
		return netaddr.Multiaddrs(last) // never none, or the service would wait for ever to begin
	}
	service, err := holepunch.NewService(p.h.Host, p.ids, targets, holepunch.DirectDialTimeout(PunchTimeout), holepunch.WithAddrFilter(p))
	if err != nil {
		p.h.Log.Warn("cannot punch holes", "error", err)
		return
	}
	p.service = service
}

// run tries again for pairs that stay relayed.
func (p *puncher) run(ctx context.Context) {
	retryAt := map[network.Conn]time.Duration{}
	for tasks.Sleep(ctx, time.Second) {
		next := map[network.Conn]time.Duration{}
		for _, c := range p.h.Network().Conns() {
			if !netaddr.IsCircuit(c.RemoteMultiaddr()) {
				continue
			}
			age := time.Since(c.Stat().Opened)
			next[c] = max(retryAt[c], repunchAfter)
			if age > next[c] && leadsPunch(c) && p.h.InUse(c) && !p.h.HasDirect(c.RemotePeer()) {
				next[c] = 2 * age
				p.h.Tasks.Go(func(context.Context) { p.punch(c.RemotePeer()) })
			}
		}
		retryAt = next
	}
	if service := p.started(); service != nil {
		_ = service.Close()
	}
}

func (p *puncher) started() *holepunch.Service {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.service
}

func (p *puncher) punch(id peer.ID) {
	if service := p.started(); service != nil {
		if err := service.DirectConnect(id); err != nil {
			p.h.Log.Debug("a peer stays relayed", "peer", id, "error", err)
		}
	}
}

// leadsPunch reports whether c is a circuit that the peer dialled.
func leadsPunch(c network.Conn) bool {
	return netaddr.IsCircuit(c.RemoteMultiaddr()) && c.Stat().Direction == network.DirInbound
}

// backoffFor returns nil if a punch to the address is likely to work.
func (p *puncher) backoffFor(a ma.Multiaddr) *backoff {
	switch e, _ := netaddr.EndpointOf(a); {
	case !e.IP().Is4() || !e.Public():
		return nil
	case e.IP() == p.state().PublicIP:
		return &p.hairpin
	case p.state().Symmetric:
		return &p.symmetric
	}
	return nil
}

// FilterLocal offers every address.
func (p *puncher) FilterLocal(_ peer.ID, addrs []ma.Multiaddr) []ma.Multiaddr { return addrs }

// FilterRemote leaves out the addresses that are being backed off from. Only the
// side that leads does, or the rare tries of the two would never meet.
func (p *puncher) FilterRemote(id peer.ID, addrs []ma.Multiaddr) []ma.Multiaddr {
	if !slices.ContainsFunc(p.h.Network().ConnsToPeer(id), leadsPunch) {
		return addrs
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	allowed := map[*backoff]bool{nil: true}
	return slices.DeleteFunc(addrs, func(a ma.Multiaddr) bool {
		b := p.backoffFor(a)
		if _, asked := allowed[b]; !asked {
			allowed[b] = b.allows(time.Now())
		}
		return !allowed[b]
	})
}

// connected ends a backoff if c shows that such punches work.
func (p *puncher) connected(c network.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if b := p.backoffFor(c.RemoteMultiaddr()); b != nil && !p.h.IsRelay(c.RemotePeer()) {
		*b = backoff{}
	}
}
