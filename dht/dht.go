package dht

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	kad "github.com/libp2p/go-libp2p-kad-dht"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"

	"github.com/vantage-p2p/vantage/internal/tasks"
)

// Config says which network a [DHT] belongs to.
type Config struct {
	// Prefix starts the protocol ids. The default is "/vantage".
	Prefix string
	// Log may be nil.
	Log *slog.Logger
}

// DHT is one node's part in the network. It is safe for concurrent use.
type DHT struct {
	host                   host.Host
	kad                    *kad.IpfsDHT
	kadProto, membersProto protocol.ID
	serveKad               network.StreamHandler
	log                    *slog.Logger

	tasks *tasks.Group
	// These are semaphores.
	lastingTurns, fetches chan struct{}

	// hotKey is the last key that a lookup was told is hot.
	hotKey atomic.Pointer[string]

	// switching orders changes of mode, which call into the host.
	switching sync.Mutex
	private   bool // the host has found that strangers cannot dial it

	mu         sync.Mutex
	serving    bool
	changed    chan struct{}
	suspects   map[peer.ID]time.Time // when each was last found silent
	server     server
	announcers map[string]int // running calls to Announce, by key
}

// handlerCatcher takes the stream handler that Kademlia would install, so that
// serving can be switched on and off by our own rule.
type handlerCatcher struct {
	host.Host
	caught *network.StreamHandler
}

func (h handlerCatcher) SetStreamHandler(_ protocol.ID, handler network.StreamHandler) {
	*h.caught = handler
}

// New starts a DHT on h. Close it before the host.
func New(h host.Host, cfg Config) (*DHT, error) {
	prefix := protocol.ID(cmp.Or(cfg.Prefix, "/vantage"))
	d := &DHT{
		host: h, kadProto: prefix + "/kad/1.0.0", membersProto: prefix + "/members/1",
		log:          cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
		changed:      make(chan struct{}),
		suspects:     map[peer.ID]time.Time{},
		server:       newServer(),
		fetches:      make(chan struct{}, maxFetches),
		lastingTurns: make(chan struct{}, maxLastingLookups),
		announcers:   map[string]int{},
	}
	events, err := h.EventBus().Subscribe([]any{
		new(event.EvtPeerIdentificationCompleted), new(event.EvtPeerProtocolsUpdated),
		new(event.EvtPeerConnectednessChanged), new(event.EvtLocalAddressesUpdated),
		new(event.EvtLocalReachabilityChanged),
	}, eventbus.BufSize(256))
	if err != nil {
		return nil, fmt.Errorf("start the DHT: %w", err)
	}
	d.kad, err = kad.New(handlerCatcher{h, &d.serveKad},
		kad.ProtocolPrefix(prefix), kad.Mode(kad.ModeServer), kad.BucketSize(bucketSize),
		kad.DisableValues(), kad.DisableProviders(), kad.DisableAutoRefresh(), kad.AddressFilter(numericAddrs),
		kad.RoutingTableFilter(func(_ any, p peer.ID) bool { return d.isServer(p) }))
	if err != nil {
		events.Close()
		return nil, fmt.Errorf("start the DHT: %w", err)
	}
	d.tasks = tasks.New()
	h.SetStreamHandler(d.membersProto, d.guarded(d.serveMembers))
	for _, p := range h.Network().Peers() {
		d.consider(p)
	}
	d.chooseMode()
	d.tasks.Go(func(context.Context) { d.followHost(events) })
	d.tasks.Go(func(context.Context) { d.maintain() })
	return d, nil
}

// Close stops the DHT, and with it every lookup and announcement.
func (d *DHT) Close() error {
	d.tasks.Stop()
	d.chooseMode()
	d.host.RemoveStreamHandler(d.membersProto)
	return d.kad.Close()
}

// Size is the number of other servers in the routing table.
func (d *DHT) Size() int { return d.kad.RoutingTable().Size() }

// Changed returns a channel that is closed when the routing table, the mode or
// this node's addresses next change.
func (d *DHT) Changed() <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.changed
}

func (d *DHT) signalChange() {
	d.mu.Lock()
	defer d.mu.Unlock()
	close(d.changed)
	d.changed = make(chan struct{})
}

// guarded keeps a message that makes a handler panic from ending the process.
func (d *DHT) guarded(handle network.StreamHandler) network.StreamHandler {
	return func(s network.Stream) {
		defer func() {
			if cause := recover(); cause != nil {
				d.log.Error("a DHT request could not be handled", "peer", s.Conn().RemotePeer(), "cause", cause)
				_ = s.Reset()
			}
		}()
		handle(s)
	}
}
