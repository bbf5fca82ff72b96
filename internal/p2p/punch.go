package p2p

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
)

const (
	// punchTimeout is for each of libp2p's three tries. One that works takes a round trip or two.
	punchTimeout = 2 * time.Second
	// A circuit in use is punched again at this age, and whenever its age has doubled.
	repunchAfter = 15 * time.Second
)

// The puncher runs libp2p's hole punching with the survey's addresses.
type puncher struct {
	h   *Host
	ids identify.IDService

	mu      sync.Mutex
	service *holepunch.Service
}

// start is called once there is an address to aim at. A service that is made
// earlier looks for one only every few seconds, and misses the first circuits.
func (p *puncher) start() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.service != nil || p.h.ctx.Err() != nil {
		return
	}
	last := p.h.survey.standing().punchable
	aims := func() []ma.Multiaddr {
		if now := p.h.survey.standing().punchable; len(now) > 0 {
			return multiaddrs(now)
		}
		return multiaddrs(last) // never none, or the service would wait for ever to begin
	}
	service, err := holepunch.NewService(p.h.Host, p.ids, aims, holepunch.DirectDialTimeout(punchTimeout))
	if err != nil {
		p.h.log.Warn("cannot punch holes", "error", err)
		return
	}
	p.service = service
}

// run tries again for pairs that stay relayed, and closes the circuits that a
// direct connection has replaced.
func (p *puncher) run(ctx context.Context) {
	retryAt := map[network.Conn]time.Duration{}
	for pause(ctx, time.Second) {
		next := map[network.Conn]time.Duration{}
		for _, c := range p.h.Network().Conns() {
			if !isCircuit(c.RemoteMultiaddr()) {
				continue
			}
			age := time.Since(c.Stat().Opened)
			next[c] = max(retryAt[c], repunchAfter)
			switch inUse := p.h.inUse(c); {
			case p.hasDirect(c.RemotePeer()):
				if !inUse && age > repunchAfter {
					_ = c.Close()
				}
			case inUse && age > next[c] && c.Stat().Direction == network.DirInbound: // the dialled side leads a punch
				next[c] = 2 * age
				p.h.spawn(func(context.Context) { p.punch(c.RemotePeer()) })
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
			p.h.log.Debug("a peer stays relayed", "peer", id, "error", err)
		}
	}
}

func (p *puncher) hasDirect(id peer.ID) bool {
	return slices.ContainsFunc(p.h.Network().ConnsToPeer(id), func(c network.Conn) bool { return !isCircuit(c.RemoteMultiaddr()) })
}
