package proxy

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/pb"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

const (
	// maxStandbys is how many other proxies a client keeps in mind.
	maxStandbys = 8
	// retryEvery is the pause after a round in which no proxy answered.
	retryEvery = time.Second
	// failoverTime is how long each candidate has, while a stream may be waiting.
	failoverTime = 2 * time.Second
)

// A Client keeps a hidden node behind one proxy at a time.
type Client struct {
	h *base.Host
	// dial connects to a peer that Permits allows.
	dial       func(context.Context, peer.AddrInfo) error
	addrEvents event.Emitter
	// chosen is the one peer that packets may go to. It is never nil.
	chosen atomic.Pointer[peer.AddrInfo]
	// lease is nil unless the chosen peer is serving this node.
	lease atomic.Pointer[network.Stream]

	mu sync.Mutex
	// standbys have shown, through the proxy, that they are proxies too.
	standbys []peer.AddrInfo
}

// NewClient returns a client that permits nothing until Start.
func NewClient(h *base.Host, dial func(context.Context, peer.AddrInfo) error) *Client {
	c := &Client{h: h, dial: dial}
	c.chosen.Store(new(peer.AddrInfo))
	return c
}

// Permits reports whether a peer may be dialled at an address.
func (c *Client) Permits(p peer.ID, a ma.Multiaddr) bool {
	if chosen := c.chosen.Load(); p == chosen.ID {
		return slices.ContainsFunc(chosen.Addrs, a.Equal)
	}
	return a.Equal(Through)
}

// Proxy returns the peer that hides this node, or "" while there is none.
func (c *Client) Proxy() peer.ID {
	if lease := c.lease.Load(); lease != nil {
		return (*lease).Conn().RemotePeer()
	}
	return ""
}

// Addrs returns the address to advertise: a circuit through the proxy.
func (c *Client) Addrs() []ma.Multiaddr {
	lease := c.lease.Load()
	if lease == nil {
		return nil
	}
	conn := (*lease).Conn()
	return []ma.Multiaddr{conn.RemoteMultiaddr().Encapsulate(ma.StringCast("/p2p/" + conn.RemotePeer().String() + "/p2p-circuit"))}
}

// Start tries the named peers one at a time, and fails if none will be the proxy.
// Then the client replaces a proxy that goes, until the host closes.
func (c *Client) Start(ctx context.Context, named []peer.AddrInfo) error {
	reach, err := c.h.EventBus().Emitter(new(event.EvtLocalReachabilityChanged), eventbus.Stateful)
	if err != nil {
		return err
	}
	// This event is the one way to make libp2p read our addresses anew and tell peers.
	if c.addrEvents, err = c.h.EventBus().Emitter(new(event.EvtAutoRelayAddrsUpdated)); err != nil {
		return err
	}
	if err := errors.Join(reach.Emit(event.EvtLocalReachabilityChanged{Reachability: network.ReachabilityPrivate}), c.attachAny(ctx, named, setupTime)); err != nil {
		return err
	}
	c.h.Tasks.Go(func(ctx context.Context) {
		for c.awaitLoss(ctx) {
			for c.attachAny(ctx, c.candidates(named), failoverTime) != nil && tasks.Sleep(ctx, retryEvery) {
			}
		}
	})
	return nil
}

// candidates puts the last proxy first, since it knows the address already.
func (c *Client) candidates(named []peer.AddrInfo) (all []peer.AddrInfo) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range slices.Concat([]peer.AddrInfo{*c.chosen.Load()}, named, c.standbys) {
		if !slices.ContainsFunc(all, func(q peer.AddrInfo) bool { return q.ID == p.ID }) {
			all = append(all, p)
		}
	}
	return all
}

func (c *Client) attachAny(ctx context.Context, candidates []peer.AddrInfo, each time.Duration) (err error) {
	for _, p := range candidates {
		attempt, cancel := context.WithTimeout(ctx, each)
		failure := c.attach(attempt, p)
		cancel()
		if failure == nil || ctx.Err() != nil {
			return failure
		}
		err = errors.Join(err, failure)
		_ = c.h.Network().ClosePeer(p.ID)
	}
	return err
}

func (c *Client) attach(ctx context.Context, p peer.AddrInfo) error {
	p.Addrs = slices.DeleteFunc(slices.Clone(p.Addrs), netaddr.IsCircuit)
	c.chosen.Store(&p)
	_ = c.h.Network().ClosePeer(p.ID) // any circuit to it went through the last proxy
	if err := c.dial(ctx, p); err != nil {
		return err
	}
	lease, err := c.h.NewStream(network.WithNoDial(ctx, tag), p.ID, Protocol(c.h.Prefix))
	if err != nil {
		return fmt.Errorf("the peer %s cannot hide an address; --join a node that runs with --relay or --keep, of this version or later", p.ID)
	}
	var granted pb.HopMessage
	if exchange(lease, &pb.HopMessage{Type: pb.HopMessage_RESERVE.Enum()}, &granted) != nil || granted.GetStatus() != pb.Status_OK {
		return fmt.Errorf("the peer %s hides as many nodes as it can; --join another that runs with --relay or --keep", p.ID)
	}
	c.h.ConnManager().Protect(p.ID, tag)
	c.lease.Store(&lease)
	c.h.Log.Info("only this peer sees the node's address", "peer", p.ID)
	return c.addrEvents.Emit(event.EvtAutoRelayAddrsUpdated{RelayAddrs: c.Addrs()})
}

// awaitLoss returns false if ctx ended first.
func (c *Client) awaitLoss(ctx context.Context) bool {
	held := c.lease.Load()
	if held == nil {
		return false
	}
	lease := *held
	defer context.AfterFunc(ctx, func() { _ = lease.Reset() })()
	_, _ = lease.Read(make([]byte, 1))
	if c.lease.Store(nil); ctx.Err() == nil {
		c.h.Log.Warn("lost the peer that hides this node's address; nothing is sent until another does", "peer", lease.Conn().RemotePeer())
	}
	return ctx.Err() == nil
}

// Identified notes a peer as a standby, if it is a proxy on the internet.
func (c *Client) Identified(p peer.ID, addrs []ma.Multiaddr, usable func(ma.Multiaddr) bool) {
	addrs = slices.DeleteFunc(slices.Clone(addrs), func(a ma.Multiaddr) bool { return !usable(a) })
	if offered, _ := c.h.Peerstore().FirstSupportedProtocol(p, Protocol(c.h.Prefix)); offered == "" || len(addrs) == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.standbys = slices.DeleteFunc(c.standbys, func(q peer.AddrInfo) bool { return q.ID == p })
	c.standbys = slices.Insert(c.standbys[:min(len(c.standbys), maxStandbys-1)], 0, peer.AddrInfo{ID: p, Addrs: addrs})
}
