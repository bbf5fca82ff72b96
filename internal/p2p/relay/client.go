package relay

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

const (
	// renewAfter goes by our own clock, so it does not matter what the relay's says.
	renewAfter = 30 * time.Minute
	// refusalTime is how long a relay that refused, or did not answer, is left alone.
	refusalTime = 20 * time.Second
	ourRelayTag = "our-relay"
)

// A Reservation lets peers reach this node through a relay.
type Reservation struct {
	Relay peer.ID
	// Conn is the connection that it was made over. A relay forgets a peer that
	// disconnects, so it is made again when this one closes.
	Conn network.Conn
	// Carrier is set if the relay forwards video. The others only arrange punches.
	Carrier  bool
	circuits []ma.Multiaddr
	made     time.Time
}

// A Client holds reservations while the node cannot be dialled directly.
type Client struct {
	// HeldChanged is notified when a reservation is made or lost.
	HeldChanged tasks.Signal

	h       *base.Host
	dial    func(context.Context, peer.AddrInfo) error
	needed  atomic.Bool
	changed tasks.Signal
	lost    tasks.Signal // notified when a reservation is
	refused *base.ExpiringSet[peer.ID]

	mu       sync.Mutex
	held     []Reservation
	pending  map[peer.ID]bool // being asked
	dialling map[peer.ID]bool
}

// NewClient returns a client that connects to the relays that it hears of with dial.
func NewClient(h *base.Host, dial func(context.Context, peer.AddrInfo) error) *Client {
	return &Client{
		h: h, dial: dial, HeldChanged: tasks.NewSignal(), changed: tasks.NewSignal(), lost: tasks.NewSignal(),
		refused: base.NewExpiringSet[peer.ID](refusalTime, maxRefusals), pending: map[peer.ID]bool{}, dialling: map[peer.ID]bool{},
	}
}

// SetNeeded says whether to hold reservations.
func (c *Client) SetNeeded(needed bool) {
	if c.needed.Swap(needed) != needed {
		c.changed.Notify()
	}
}

// Disconnected tells of a connection that has closed.
func (c *Client) Disconnected() { c.changed.Notify() }

// InUse returns the carriers, or else the others. Were both advertised, a peer
// might come by a circuit that cannot carry its video.
func (c *Client) InUse() []Reservation {
	c.mu.Lock()
	defer c.mu.Unlock()
	anyCarrier := slices.ContainsFunc(c.held, func(held Reservation) bool { return held.Carrier })
	return slices.DeleteFunc(slices.Clone(c.held), func(held Reservation) bool { return held.Carrier != anyCarrier })
}

// Circuits returns the addresses to advertise.
func (c *Client) Circuits() (addrs []ma.Multiaddr) {
	for _, held := range c.InUse() {
		addrs = append(addrs, held.circuits...)
	}
	return addrs
}

// Trying reports whether a relay is being asked or dialled, or is yet to be.
func (c *Client) Trying() bool {
	c.mu.Lock()
	asking := len(c.pending)+len(c.dialling) > 0
	c.mu.Unlock()
	return asking || slices.ContainsFunc(c.h.Members(), c.mayAsk)
}

func (c *Client) mayAsk(p peer.ID) bool {
	return c.h.IsRelay(p) && !c.refused.Has(p) && c.h.HasDirect(p)
}

// Run returns when ctx ends.
func (c *Client) Run(ctx context.Context) {
	for tasks.Wait(ctx, c.changed, time.Second) {
		c.mu.Lock()
		c.dropStale()
		if c.needed.Load() {
			for _, p := range c.toAsk() {
				c.pending[p] = true
				c.h.Tasks.Go(func(ctx context.Context) { c.finish(p, c.reserve(ctx, p)) })
			}
		}
		c.mu.Unlock()
	}
}

func (c *Client) dropStale() {
	needed := c.needed.Load()
	c.held = slices.DeleteFunc(c.held, func(held Reservation) bool {
		if needed && !held.Conn.IsClosed() {
			return false
		}
		c.h.ConnManager().Unprotect(held.Relay, ourRelayTag)
		c.HeldChanged.Notify()
		c.lost.Notify()
		return true
	})
}

// toAsk returns the relays to renew at, and those that would improve on what is held.
func (c *Client) toAsk() (ask []peer.ID) {
	taken := map[peer.ID]bool{}
	for p := range c.pending {
		taken[p] = true
	}
	for _, held := range c.held {
		if !taken[held.Relay] && time.Since(held.made) > renewAfter {
			ask = append(ask, held.Relay)
		}
		taken[held.Relay] = true
	}
	var all, carriers int
	for p := range taken {
		if c.h.IsRelay(p) {
			all++
		}
		if c.h.IsCarrier(p) {
			carriers++
		}
	}
	offers := slices.DeleteFunc(c.h.Members(), func(p peer.ID) bool { return taken[p] || !c.mayAsk(p) })
	rand.Shuffle(len(offers), func(a, b int) { offers[a], offers[b] = offers[b], offers[a] })
	for _, p := range offers {
		if c.h.IsCarrier(p) && carriers < Wanted {
			ask, all, carriers = append(ask, p), all+1, carriers+1
		}
	}
	for _, p := range offers {
		if !c.h.IsCarrier(p) && all < Wanted {
			ask, all = append(ask, p), all+1
		}
	}
	return ask
}

// reserve returns nil if the relay refuses.
func (c *Client) reserve(ctx context.Context, p peer.ID) *Reservation {
	ctx, cancel := context.WithTimeout(network.WithNoDial(ctx, "reserve"), base.DialTimeout)
	defer cancel()
	conns := slices.DeleteFunc(c.h.Network().ConnsToPeer(p), func(conn network.Conn) bool { return netaddr.IsCircuit(conn.RemoteMultiaddr()) })
	granted, err := client.Reserve(ctx, c.h.Host, peer.AddrInfo{ID: p})
	if err != nil || len(conns) == 0 {
		c.h.Log.Debug("no reservation", "relay", p, "error", err)
		if len(conns) > 0 && !conns[0].IsClosed() {
			c.refused.Add(p)
		}
		return nil
	}
	made := &Reservation{Relay: p, Conn: conns[0], Carrier: granted.LimitData == 0 && granted.LimitDuration == 0, made: time.Now()}
	var at []netaddr.Endpoint
	for _, a := range granted.Addrs {
		direct, _ := peer.SplitAddr(a)
		if e, ok := netaddr.EndpointOf(direct); ok && e.Public() {
			at = append(at, e)
		}
	}
	slices.SortFunc(at, netaddr.Compare)
	for _, e := range at[:min(len(at), maxAddrsPerRelay)] {
		made.circuits = append(made.circuits, ma.StringCast(e.String()+"/p2p/"+p.String()+"/p2p-circuit"))
	}
	if len(made.circuits) == 0 {
		c.refused.Add(p)
		return nil
	}
	return made
}

func (c *Client) finish(p peer.ID, made *Reservation) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.pending, p)
	c.held = slices.DeleteFunc(c.held, func(held Reservation) bool { return held.Relay == p })
	c.h.ConnManager().Unprotect(p, ourRelayTag)
	if made != nil {
		c.held = append(c.held, *made)
		c.h.ConnManager().Protect(p, ourRelayTag)
	}
	c.HeldChanged.Notify()
	c.changed.Notify()
}
