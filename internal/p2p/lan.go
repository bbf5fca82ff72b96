package p2p

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/discovery/mdns"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// lanRefresh is how often mDNS starts afresh. The library reports a neighbour
// once, so this is what finds one again whose connection was lost.
const lanRefresh = time.Minute

// lan finds the peers on the local network by mDNS, and connects to them.
type lan struct {
	h       *Host
	restart tasks.Signal
	dials   chan struct{}
}

func newLAN(h *Host) *lan {
	return &lan{h: h, restart: tasks.NewSignal(), dials: make(chan struct{}, maxNeighbours)}
}

// mdnsService keeps networks apart, within the 15 characters of a service name.
func mdnsService(prefix string) string {
	sum := sha256.Sum256([]byte(prefix))
	return fmt.Sprintf("_vantage-%x._udp", sum[:3])
}

func (l *lan) run(ctx context.Context) {
	for ctx.Err() == nil {
		// A server's neighbours in the data centre are strangers.
		here := slices.DeleteFunc(l.h.monitor.Listeners(), func(o netaddr.Endpoint) bool { return o.IP().IsLoopback() || o.IP().Is4() && o.Public() })
		service := mdns.NewMdnsService(announced{l.h, netaddr.Multiaddrs(here)}, mdnsService(l.h.config.Prefix), l)
		if len(here) > 0 {
			if err := service.Start(); err != nil {
				l.h.Log.Debug("cannot look for peers on the local network", "error", err)
			}
		}
		// Every neighbour answers every query, so a node that has enough does not ask.
		for !l.waitForRestart(ctx) && l.neighbours() >= maxNeighbours/2 {
		}
		_ = service.Close()
	}
}

// waitForRestart reports false if only time has passed.
func (l *lan) waitForRestart(ctx context.Context) bool {
	select {
	case <-time.After(lanRefresh):
		return false
	case <-l.restart:
	case <-ctx.Done():
	}
	return true
}

func (l *lan) neighbours() int {
	near := map[peer.ID]bool{}
	for _, c := range l.h.Network().Conns() {
		if Path(c.RemoteMultiaddr()) == "lan" {
			near[c.RemotePeer()] = true
		}
	}
	return len(near)
}

// HandlePeerFound dials a neighbour, even one that is connected through a relay.
func (l *lan) HandlePeerFound(p peer.AddrInfo) {
	if l.neighbours()+len(l.dials) >= maxNeighbours {
		return
	}
	if private := slices.DeleteFunc(slices.Clone(p.Addrs), manet.IsPublicAddr); len(private) > 0 {
		p.Addrs = private
	}
	p.Addrs = slices.DeleteFunc(p.Addrs, func(a ma.Multiaddr) bool {
		e, direct := netaddr.EndpointOf(a)
		return !direct || e.IP().IsLoopback()
	})
	p.Addrs = p.Addrs[:min(len(p.Addrs), maxAddrsPerPeer)]
	l.h.Tasks.Go(func(ctx context.Context) {
		select {
		case l.dials <- struct{}{}:
			defer func() { <-l.dials }()
		default:
			return
		}
		ctx, cancel := context.WithTimeout(network.WithForceDirectDial(ctx, "neighbour"), base.DialTimeout)
		defer cancel()
		if err := l.h.Connect(ctx, p); err != nil {
			l.h.Log.Debug("cannot reach a neighbour", "peer", p.ID, "error", err)
		}
	})
}

// announced shows the mDNS service the addresses of now, not libp2p's of up to
// a minute ago.
type announced struct {
	host.Host
	addrs []ma.Multiaddr
}

func (a announced) Network() network.Network { return announcedNetwork{a.Host.Network(), a.addrs} }

type announcedNetwork struct {
	network.Network
	addrs []ma.Multiaddr
}

func (n announcedNetwork) InterfaceListenAddresses() ([]ma.Multiaddr, error) { return n.addrs, nil }
