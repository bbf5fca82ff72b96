// Package lane carries messages over links that lose too many packets for QUIC,
// which takes all loss for congestion. It sends datagrams of its own on QUIC's
// socket, with Reed–Solomon repair, and knows nothing of what they hold.
//
// Package session makes every decision; this one adds keys, sockets and time.
// The protocol is specified in docs/protocol/lane.md.
package lane

import (
	"context"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/streams"
)

// Config sets up a [Lane]. Every field is required. The callbacks run on the
// lane's own goroutines with no lock held, and may call any method but Close.
type Config struct {
	Host   host.Host
	Prefix string
	Log    *slog.Logger
	// Socket returns the socket that QUIC uses at a local address, the same value
	// each time. The lane is its only reader, and closes it.
	Socket func(local multiaddr.Multiaddr) (net.PacketConn, error)

	// Deliver takes a message, and how much of its delay was due to repair:
	// zero if it needed none.
	Deliver func(from peer.ID, message []byte, repair time.Duration)
	// Spent counts the IP bytes of repair and reports.
	Spent func(to peer.ID, bytes int)
	// Room follows Send once little is left to send. A caller that has large
	// messages waits for it, and so keeps the choice of what goes first.
	Room func(to peer.ID)
}

// Lane is a node's end of its lanes to all peers. Only Close blocks.
type Lane struct {
	config      Config
	protocol    protocol.ID
	undelivered chan delivery
	ctx         context.Context
	cancel      context.CancelFunc
	running     sync.WaitGroup

	mu      sync.Mutex
	upload  streams.Bitrate
	byPeer  map[peer.ID]*link
	byID    map[linkID]*link // the same links
	dialing map[peer.ID]bool
	sockets map[net.PacketConn]bool
}

// New starts answering peers' handshakes.
func New(c Config) *Lane {
	l := &Lane{
		config: c, protocol: protocol.ID(c.Prefix + "/lane/1"),
		undelivered: make(chan delivery, maxUndelivered),
		byPeer:      map[peer.ID]*link{}, byID: map[linkID]*link{},
		dialing: map[peer.ID]bool{}, sockets: map[net.PacketConn]bool{},
	}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	l.running.Go(l.deliver)
	c.Host.SetStreamHandler(l.protocol, l.answer)
	return l
}

// On says whether messages to a peer should take the lane. Asking is also what
// makes the lane look for loss, so ask before each message.
func (l *Lane) On(p peer.ID) bool {
	k := l.link(p)
	return k != nil && k.on()
}

// Send sends a message of up to MaxMessage bytes, which must not change after.
// It is repaired until its deadline, and arrives at most once, in any order.
func (l *Lane) Send(p peer.ID, message []byte, deadline time.Time) {
	if k := l.link(p); k != nil {
		k.update(func(now time.Time) {
			k.session.Send(now, message, deadline)
			k.roomOwed = true
		})
	}
}

// SetUpload bounds the rate to any one peer. Config.Spent lets the caller bound the sum.
func (l *Lane) SetUpload(rate streams.Bitrate) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.upload = rate
	for _, k := range l.byPeer {
		k.update(func(time.Time) { k.session.SetCeiling(rate) })
	}
}

// Close stops the lane, and waits for its callbacks to return.
func (l *Lane) Close() {
	l.config.Host.RemoveStreamHandler(l.protocol)
	l.mu.Lock()
	l.cancel()
	sockets := l.sockets
	l.sockets = nil
	l.mu.Unlock()
	for socket := range sockets {
		socket.Close()
	}
	l.running.Wait()
}

func (l *Lane) link(p peer.ID) *link {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byPeer[p]
}

// add starts a link, in place of any other to its peer.
func (l *Lane) add(k *link) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		return
	}
	l.remove(l.byPeer[k.peer])
	l.remove(l.byID[k.id])
	if len(l.byPeer) == maxLinks {
		l.remove(slices.MinFunc(slices.Collect(maps.Values(l.byPeer)), func(a, b *link) int {
			return a.lastUsed().Compare(b.lastUsed())
		}))
	}
	if !l.sockets[k.socket] {
		l.sockets[k.socket] = true
		l.running.Go(func() { l.read(k.socket) })
	}

	var ctx context.Context
	ctx, k.stop = context.WithCancel(l.ctx)
	k.session.SetCeiling(l.upload)
	l.byPeer[k.peer], l.byID[k.id] = k, k
	l.running.Go(func() {
		k.run(ctx, &l.config)
		l.mu.Lock()
		l.remove(k)
		l.mu.Unlock()
		l.config.Room(k.peer)
	})
}

func (l *Lane) remove(k *link) {
	if k != nil && l.byPeer[k.peer] == k {
		k.stop()
		delete(l.byPeer, k.peer)
		delete(l.byID, k.id)
	}
}
