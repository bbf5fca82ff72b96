package reach

import (
	"context"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/task"
)

const (
	// PunchTimeout is for each of libp2p's three tries. One that works takes a round trip or two.
	PunchTimeout = 2 * time.Second
	// A circuit in use is punched again at this age, and whenever its age has doubled.
	repunchAfter = 15 * time.Second
)

// The puncher runs libp2p's hole punching with the monitor's addresses.
type puncher struct {
	h     *base.Host
	state func() *State
	ids   identify.IDService

	mu      sync.Mutex
	service *holepunch.Service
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
	service, err := holepunch.NewService(p.h.Host, p.ids, targets, holepunch.DirectDialTimeout(PunchTimeout))
	if err != nil {
		p.h.Log.Warn("cannot punch holes", "error", err)
		return
	}
	p.service = service
}

// run tries again for pairs that stay relayed, and closes the circuits that a
// direct connection has replaced.
func (p *puncher) run(ctx context.Context) {
	retryAt := map[network.Conn]time.Duration{}
	for task.Sleep(ctx, time.Second) {
		next := map[network.Conn]time.Duration{}
		for _, c := range p.h.Network().Conns() {
			if !netaddr.IsCircuit(c.RemoteMultiaddr()) {
				continue
			}
			age := time.Since(c.Stat().Opened)
			next[c] = max(retryAt[c], repunchAfter)
			switch inUse := p.h.InUse(c); {
			case p.h.HasDirect(c.RemotePeer()):
				if !inUse && age > repunchAfter {
					_ = c.Close()
				}
			case inUse && age > next[c] && c.Stat().Direction == network.DirInbound: // the dialled side leads a punch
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
