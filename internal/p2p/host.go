package p2p

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	"github.com/libp2p/go-libp2p/gologshim"
	"github.com/libp2p/go-libp2p/p2p/net/connmgr"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	ma "github.com/multiformats/go-multiaddr"
	"go.uber.org/fx"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/peerbook"
	"github.com/vantage-p2p/vantage/internal/p2p/proxy"
	"github.com/vantage-p2p/vantage/internal/p2p/reach"
	"github.com/vantage-p2p/vantage/internal/p2p/relay"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// userAgent tells peers that this node keeps its packets within maxPacket.
const userAgent = "vantage/2"

// Config is what the flags say about the network.
type Config struct {
	Key ed25519.PrivateKey
	// Listen holds multiaddrs. Empty means QUIC and TCP on all interfaces.
	Listen []string
	// Join comes from ParseJoin.
	Join []ma.Multiaddr
	// PeersFile is where peers are remembered. Empty remembers none.
	PeersFile string
	// Prefix starts every protocol id of the network.
	Prefix string
	// Relay offers to carry video for peers that cannot connect directly, at up
	// to Upload bit/s. A negative Upload picks a default.
	Relay  bool
	Upload int64
	// Hide has the first of Join that will be the only peer that sees this host's
	// address. Proxy offers to be that peer for others.
	Hide, Proxy bool
	Log         *slog.Logger
	// Machine is nil for the real one. With another, Listen is ignored.
	Machine Machine
}

// A Host is a libp2p host that keeps itself joined and reachable.
type Host struct {
	*base.Host
	config   Config
	swarm    *swarm.Swarm
	ids      identify.IDService
	upgrader transport.Upgrader

	gate     *gate
	sockets  sharedSockets
	joiner   *joiner
	monitor  *reach.Monitor
	relays   *relay.Client
	service  *relay.Service
	watchdog *watchdog
	lan      *lan
	idle     *idleCloser
	// hidden is nil unless the host hides, and proxy unless it hides others.
	hidden *proxy.Client
	proxy  *proxy.Server

	started, closed sync.Once
}

// New listens, and answers peers. It dials nobody before Join.
func New(config Config) (*Host, error) {
	endpoints, err := parseListen(config.Listen)
	if err != nil {
		return nil, err
	}
	quietLibp2p()
	log := cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	h := &Host{Host: &base.Host{Prefix: config.Prefix, Log: log}, config: config}
	h.gate = &gate{loopbackOnly: onlyLoopback(endpoints), banned: base.NewExpiringSet[peer.ID](banTime, maxBans)}
	if err := h.checkConfig(); err != nil {
		return nil, err
	}
	if h.Tasks = tasks.New(); config.Hide {
		h.hide()
	}
	h.joiner, h.watchdog, h.lan = newJoiner(h), newWatchdog(h), newLAN(h)
	h.idle = &idleCloser{h: h, lastUsed: map[network.Conn]time.Time{}}
	h.relays, h.service = relay.NewClient(h.Host, h.joiner.dial), relay.NewService(h.Host, config.Relay, config.Upload)
	h.monitor = reach.NewMonitor(h.Host, reach.Config{
		Relays: h.relays, Service: h.service, System: cmp.Or[Machine](h.config.Machine, realMachine{}),
		LoopbackOnly: h.gate.loopbackOnly, Simulated: h.simulated(),
		DialBack:  libp2p.ChainOptions(transports(h.config.Machine, new(sharedSockets), tcp.DisableReuseport()), libp2p.WithFxOption(fx.Invoke(limitPacketSize))),
		SharedUDP: h.SharedUDP, Moved: h.addressChanged,
	})
	if err := h.assemble(); err != nil {
		h.Tasks.Stop()
		return nil, fmt.Errorf("cannot start the network: %w", err)
	}
	if err := h.open(endpoints); err != nil {
		_ = h.Close()
		return nil, err
	}
	return h, nil
}

// quietLibp2p keeps its log, which calls even an orderly close an error, from
// users who have not asked for it.
var quietLibp2p = sync.OnceFunc(func() {
	if os.Getenv("GOLOG_LOG_LEVEL") == "" {
		gologshim.SetDefaultHandler(slog.DiscardHandler)
	}
})

func (h *Host) checkConfig() error {
	if h.config.Hide && (len(h.config.Join) == 0 || h.config.Proxy) {
		return errkind.Invalid.Errorf("--hide-address needs --join with the address of a --relay node or a keeper, and cannot itself go with --relay or --keep")
	}
	if h.config.Relay && h.config.Upload == 0 {
		return errkind.Invalid.Errorf("--relay cannot carry anything with --upload 0; give it a rate, such as --upload 20M")
	}
	if len(h.config.Join) > 0 && !slices.ContainsFunc(h.config.Join, h.gate.permits) {
		return errkind.Invalid.Errorf("this node listens only on loopback, so it will not contact %s; leave out --listen", h.config.Join[0])
	}
	return nil
}

func (h *Host) assemble() error {
	resources, err := newResourceManager()
	if err != nil {
		return err
	}
	trimmer, err := connmgr.NewConnManager(connsLow, connsHigh)
	if err != nil {
		return err
	}
	circuits := libp2p.EnableRelay()
	if h.Hidden() {
		circuits = libp2p.DisableRelay()
	}
	h.Host.Host, err = libp2p.New(
		libp2p.Identity(libp2pKey(h.config.Key)),
		libp2p.UserAgent(userAgent),
		transports(h.config.Machine, &h.sockets),
		peerbook.Option,
		libp2p.NoListenAddrs,
		circuits,
		libp2p.ResourceManager(resources),
		libp2p.ConnectionManager(trimmer),
		libp2p.ConnectionGater(h.gate),
		libp2p.MultiaddrResolver(h.gate),
		libp2p.SwarmOpts(swarm.WithDialRanker(h.rankDials)),
		libp2p.DisableIdentifyAddressDiscovery(),
		libp2p.AddrsFactory(func([]ma.Multiaddr) []ma.Multiaddr { return slices.Clone(h.state().Advertised) }),
		// Failed punches are normal here, and would be taken for a network without UDP.
		libp2p.UDPBlackHoleSuccessCounter(nil),
		libp2p.IPv6BlackHoleSuccessCounter(nil),
		libp2p.DisableMetrics(),
		libp2p.WithFxOption(fx.Populate(&h.swarm, &h.sockets.manager, &h.ids, &h.upgrader)),
	)
	return err
}

func (h *Host) open(endpoints []netaddr.Endpoint) error {
	h.monitor.ServeProbes()
	if err := h.followEvents(); err != nil {
		return err
	}
	if err := h.acceptPushes(); err != nil {
		return err
	}
	if !h.gate.loopbackOnly {
		limitPacketSize(h.sockets.manager)
	}
	if h.Tasks.Go(h.idle.run); h.Hidden() {
		return h.openHidden()
	}
	if h.config.Proxy {
		if h.proxy = proxy.NewServer(h.Host, h); h.gate.loopbackOnly {
			h.proxy.ServeWithoutRelay()
		}
	}
	if err := h.listen(endpoints); err != nil {
		return err
	}
	if err := h.monitor.Start(h.ids); err != nil {
		return err
	}
	h.Tasks.Go(h.watchdog.run)
	h.Tasks.Go(h.relays.Run)
	h.Tasks.Go(h.service.Run)
	h.Tasks.Go(h.joiner.known.keepSaved)
	return nil
}

// UseDirectory lets relays be advertised and found through the whole network.
func (h *Host) UseDirectory(d relay.Directory) {
	if h.Hidden() {
		h.Tasks.Go(func(ctx context.Context) { h.meetStandbys(ctx, d) })
		return
	}
	h.Tasks.Go(func(ctx context.Context) { h.service.Advertise(ctx, d) })
	h.Tasks.Go(func(ctx context.Context) { h.relays.Search(ctx, d) })
}

// state is how the internet reaches the host. A hidden one is behind a router
// that no punch gets through, as far as anyone can tell.
func (h *Host) state() *reach.State {
	if h.Hidden() {
		return &reach.State{Reach: reach.Private, Symmetric: true, Advertised: h.hidden.Addrs()}
	}
	return h.monitor.State()
}

// JoinAddrs returns the addresses that others can give to --join, best first.
func (h *Host) JoinAddrs() []ma.Multiaddr {
	addrs, _ := peer.AddrInfoToP2pAddrs(&peer.AddrInfo{ID: h.ID(), Addrs: h.state().Advertised})
	return addrs
}

// Reachability is "public" if the internet can connect to this node, "private"
// if it cannot, and "local" while the node knows no peer on the internet.
func (h *Host) Reachability() string { return string(h.state().Reach) }

// NAT says whether a router is in the way of peers that dial this node, and
// whether it defeats hole punching. Known is false until a peer has shown that.
func (h *Host) NAT() (behind, symmetric, known bool) {
	s := h.state()
	return s.Reach == reach.Private, s.Reach == reach.Private && s.Symmetric, s.Reach != reach.Local
}

// A Report is the result of Netcheck.
type Report = reach.Report

// Netcheck tests how this node can be reached, and says what would improve it.
func (h *Host) Netcheck(ctx context.Context) Report {
	if h.Hidden() {
		return h.hiddenReport()
	}
	return h.monitor.Netcheck(ctx)
}

// Carriers lists the connected peers that relay video, this node's own relays first.
func (h *Host) Carriers() []peer.ID {
	var peers []peer.ID
	if h.Hidden() {
		return slices.DeleteFunc([]peer.ID{h.hidden.Proxy()}, func(p peer.ID) bool { return p == "" || !h.IsCarrier(p) })
	}
	for _, held := range h.relays.InUse() {
		peers = append(peers, held.Relay)
	}
	return slices.DeleteFunc(append(peers, h.Network().Peers()...), func(p peer.ID) bool { return !h.IsCarrier(p) })
}

// UseMeter has circuits draw on the budget of the node's whole upload.
func (h *Host) UseMeter(meter func(network.Stream) network.Stream) {
	if h.service.UseMeter(meter); h.proxy != nil {
		h.proxy.UseMeter(meter)
	}
}

// RelayCounters say what this node does for peers that cannot be dialled.
type RelayCounters = relay.Counters

// Relayed returns the counters of now.
func (h *Host) Relayed() RelayCounters { return h.service.Counters() }

// PublicIP is the address that peers on the internet see. It is invalid until one has.
func (h *Host) PublicIP() netip.Addr { return h.state().PublicIP }

// Close saves the known peers, gives back port mappings, and disconnects.
func (h *Host) Close() (err error) {
	h.closed.Do(func() {
		h.Tasks.Stop()
		h.sockets.close()
		h.monitor.Close()
		err = h.Host.Close()
	})
	return err
}
