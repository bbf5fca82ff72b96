// Package lane carries live video as datagrams of its own on QUIC's socket, with
// Reed–Solomon repair. QUIC takes all loss for congestion and fills any queue;
// the lane is paced by package congestion instead. It knows nothing of what its
// messages hold.
//
// Package session makes the decisions for each peer; this one adds keys, sockets
// and time. The protocol is specified in docs/protocol/lane.md.
package lane

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"

	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
)

// Config sets up a [Lane]. Every field is required. Deliver and Room run on the
// lane's own goroutines with no lock held, and may call any method but Close.
type Config struct {
	Host   host.Host
	Prefix string
	Log    *slog.Logger
	// Socket returns the socket that QUIC uses at a local address, the same value
	// each time. The lane is its only reader, and closes it.
	Socket func(local multiaddr.Multiaddr) (net.PacketConn, error)
	// Uplink is shared by the connections that are not Local.
	Uplink *congestion.Uplink
	Local  func(network.Conn) bool

	// Deliver takes a message, and how much of its delay was due to repair:
	// zero if it needed none.
	Deliver func(from peer.ID, message []byte, repair time.Duration)
	// Room follows a few large messages, once little is left to send. A caller
	// that has more waits for it, and so keeps the choice of what goes first.
	Room func(to peer.ID)
}

// Lane is a node's end of its lanes to all peers. Only Close blocks.
type Lane struct {
	config      Config
	protocol    protocol.ID
	undelivered chan delivery
	wake        chan struct{}
	ctx         context.Context
	cancel      context.CancelFunc
	running     sync.WaitGroup
	// overhead is what TakeOverhead has yet to return.
	overhead struct{ local, uplink atomic.Int64 }

	// mu guards what follows, and all links.
	mu sync.Mutex
	// links, byPeer and byID hold the same links.
	links   []*link
	byPeer  map[peer.ID]*link
	byID    map[linkID]*link
	dialing map[peer.ID]bool
	sockets map[net.PacketConn]bool
	// wakeAt is when the writer next looks at the links by itself, or zero.
	wakeAt time.Time
	meter  meter
}

// Overhead counts the IP bytes of repair, reports and probes.
type Overhead struct{ Local, Uplink int }

// New starts answering peers' handshakes.
func New(c Config) *Lane {
	l := &Lane{
		config: c, protocol: protocol.ID(c.Prefix + "/lane/1"),
		undelivered: make(chan delivery, maxUndelivered), wake: make(chan struct{}, 1),
		byPeer: map[peer.ID]*link{}, byID: map[linkID]*link{},
		dialing: map[peer.ID]bool{}, sockets: map[net.PacketConn]bool{},
	}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	l.running.Go(l.deliver)
	l.running.Go(l.write)
	c.Host.SetStreamHandler(l.protocol, l.answer)
	return l
}

// On says whether messages to a peer can take the lane. Asking is also what
// tries a lane again that has failed, so ask before each message.
func (l *Lane) On(p peer.ID) (on bool) {
	l.update(p, func(k *link, now time.Time) {
		if k.usedAt, on = now, k.session.On(); !on && now.Sub(k.triedAt) > retryEvery {
			k.triedAt = now
			k.session.Ping()
		}
	})
	return on
}

// Outlived reports whether a peer's lane is on although its connection has timed out.
func (l *Lane) Outlived(p peer.ID) (outlived bool) {
	l.update(p, func(k *link, _ time.Time) {
		outlived = k.session.On() && k.carrier.Context().Err() != nil && !closedOnPurpose(k.carrier)
	})
	return outlived
}

// Send sends a message of up to MaxMessage bytes, which must not change after.
// It is repaired until its deadline, and arrives at most once, in any order. Outage
// says that the peer has stopped answering, for now.
func (l *Lane) Send(p peer.ID, message []byte, deadline time.Time) (outage bool) {
	l.update(p, func(k *link, now time.Time) {
		k.session.Send(now, message, deadline)
		k.sinceRoom += len(message)
		outage = k.session.Outage(now)
	})
	return outage
}

// TakeOverhead returns what has been sent beside the messages themselves since it was last called.
func (l *Lane) TakeOverhead() Overhead {
	return Overhead{Local: int(l.overhead.local.Swap(0)), Uplink: int(l.overhead.uplink.Swap(0))}
}

// Close stops the lane, and waits for its callbacks to return.
func (l *Lane) Close() {
	l.config.Host.RemoveStreamHandler(l.protocol)
	l.mu.Lock()
	l.cancel()
	for len(l.links) > 0 {
		l.remove(l.links[0])
	}
	sockets := l.sockets
	l.sockets = nil
	l.mu.Unlock()
	for socket := range sockets {
		socket.Close()
	}
	l.running.Wait()
}

// update calls f for a peer's link, if there is one.
func (l *Lane) update(p peer.ID, f func(*link, time.Time)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if k := l.byPeer[p]; k != nil {
		now := time.Now()
		f(k, now)
		l.schedule(k, now)
	}
}

// add starts a link, in place of any other to its peer.
func (l *Lane) add(k *link) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		return
	}
	if old := l.byPeer[k.peer]; old != nil {
		k.sinceRoom = roomEvery // the caller may be waiting for the old one's Room
		l.remove(old)
	}
	l.remove(l.byID[k.id])
	if len(l.links) == maxLinks {
		l.remove(slices.MinFunc(l.links, func(a, b *link) int { return a.usedAt.Compare(b.usedAt) }))
	}
	if !l.sockets[k.socket] {
		l.sockets[k.socket] = true
		l.listen(k.socket)
	}
	l.links, l.byPeer[k.peer], l.byID[k.id] = append(l.links, k), k, k
	k.unwatch = context.AfterFunc(k.carrier.Context(), func() { l.outlive(k) })
	l.schedule(k, time.Now())
}

// outlive keeps a link after its connection for as long as it is in use. A
// connection that either end closed on purpose takes the lane with it.
func (l *Lane) outlive(k *link) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byPeer[k.peer] == k && !closedOnPurpose(k.carrier) && k.session.On() && time.Since(k.usedAt) < orphanTimeout {
		k.unwatch = time.AfterFunc(orphanTimeout, func() { l.outlive(k) }).Stop
	} else {
		l.remove(k)
	}
}

func closedOnPurpose(c *quic.Conn) bool {
	_, closed := errors.AsType[*quic.ApplicationError](context.Cause(c.Context()))
	return closed
}

func (l *Lane) remove(k *link) {
	if k != nil && l.byPeer[k.peer] == k {
		k.unwatch()
		l.links = slices.DeleteFunc(l.links, func(other *link) bool { return other == k })
		delete(l.byPeer, k.peer)
		delete(l.byID, k.id)
	}
}
