package p2p

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/gologshim"
	"github.com/libp2p/go-libp2p/p2p/net/connmgr"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	ma "github.com/multiformats/go-multiaddr"
	"go.uber.org/fx"

	"github.com/vantage-p2p/vantage/internal/p2p/peerbook"
)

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
	Log    *slog.Logger
	// Machine is nil for the real one. With another, Listen is ignored.
	Machine Machine
}

// A Directory finds the members of a group anywhere in the network.
type Directory interface {
	// Announce keeps this node findable under key until ctx ends.
	Announce(ctx context.Context, key []byte)
	// Members gives each as it is found, and closes when the lookup is over.
	Members(ctx context.Context, key []byte) <-chan peer.AddrInfo
}

// A Host is a libp2p host that keeps itself joined and reachable.
type Host struct {
	host.Host
	config Config
	log    *slog.Logger
	swarm  *swarm.Swarm

	gate     *gate
	sockets  sharedSockets
	joiner   *joiner
	survey   *survey
	prober   *prober
	mapper   *portMapper
	reserver *reserver
	puncher  *puncher
	relay    *relayService
	watchdog *watchdog
	lan      *lan

	tasks
	started, closed sync.Once
}

// New listens, and answers peers. It dials nobody before Join.
func New(config Config) (*Host, error) {
	endpoints, err := parseListen(config.Listen)
	if err != nil {
		return nil, err
	}
	quietLibp2p()
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	h := &Host{config: config, log: config.Log}
	h.gate = &gate{loopbackOnly: onlyLoopback(endpoints), banned: newExpiringSet[peer.ID](banTime, maxBans)}
	if err := h.checkConfig(); err != nil {
		return nil, err
	}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	h.joiner, h.survey, h.prober, h.mapper = newJoiner(h), newSurvey(h), newProber(h), newPortMapper(h)
	h.reserver, h.puncher, h.relay, h.watchdog, h.lan = newReserver(h), &puncher{h: h}, newRelayService(h), newWatchdog(h), newLAN(h)
	if err := h.assemble(); err != nil {
		h.cancel()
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
	if h.config.Relay && h.config.Upload == 0 {
		return usagef("--relay cannot carry anything with --upload 0; give it a rate, such as --upload 20M")
	}
	if len(h.config.Join) > 0 && !slices.ContainsFunc(h.config.Join, h.gate.permits) {
		return usagef("this node listens only on loopback, so it will not contact %s; leave out --listen", h.config.Join[0])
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
	var ids identify.IDService
	h.Host, err = libp2p.New(
		libp2p.Identity(libp2pKey(h.config.Key)),
		libp2p.UserAgent("vantage"),
		transports(h.config.Machine),
		peerbook.Option,
		libp2p.NoListenAddrs,
		libp2p.EnableRelay(),
		libp2p.ResourceManager(resources),
		libp2p.ConnectionManager(trimmer),
		libp2p.ConnectionGater(h.gate),
		libp2p.MultiaddrResolver(h.gate),
		libp2p.SwarmOpts(swarm.WithDialRanker(h.rankDials)),
		libp2p.DisableIdentifyAddressDiscovery(),
		libp2p.AddrsFactory(func([]ma.Multiaddr) []ma.Multiaddr { return slices.Clone(h.survey.standing().advertised) }),
		// Failed punches are normal here, and would be taken for a network without UDP.
		libp2p.UDPBlackHoleSuccessCounter(nil),
		libp2p.IPv6BlackHoleSuccessCounter(nil),
		libp2p.DisableMetrics(),
		libp2p.WithFxOption(fx.Populate(&h.swarm, &h.sockets.manager, &ids)),
	)
	h.puncher.ids = ids
	return err
}

func (h *Host) open(endpoints []endpoint) error {
	h.SetStreamHandler(h.probeProtocol(), h.prober.serve)
	if err := h.followEvents(); err != nil {
		return err
	}
	if err := h.listen(endpoints); err != nil {
		return err
	}
	if err := h.survey.start(); err != nil {
		return err
	}
	h.spawn(h.watchdog.run)
	h.spawn(h.reserver.run)
	h.spawn(h.relay.run)
	h.spawn(h.puncher.run)
	h.spawn(h.joiner.known.keepSaved)
	return nil
}

// UseDirectory lets relays be advertised and found through the whole network.
func (h *Host) UseDirectory(d Directory) {
	h.spawn(func(ctx context.Context) { h.relay.advertise(ctx, d) })
	h.spawn(func(ctx context.Context) { h.reserver.search(ctx, d) })
}

// JoinAddrs returns the addresses that others can give to --join, best first.
func (h *Host) JoinAddrs() []ma.Multiaddr {
	addrs, _ := peer.AddrInfoToP2pAddrs(&peer.AddrInfo{ID: h.ID(), Addrs: h.survey.standing().advertised})
	return addrs
}

// Reachability is "public" if the internet can connect to this node, "private"
// if it cannot, and "local" while the node knows no peer on the internet.
func (h *Host) Reachability() string { return string(h.survey.standing().reach) }

// NAT says whether a router is in the way of peers that dial this node, and
// whether it defeats hole punching. Known is false until a peer has shown that.
func (h *Host) NAT() (behind, symmetric, known bool) {
	reach := h.survey.standing().reach
	if reach != reachPrivate {
		return false, false, reach == reachPublic
	}
	e, _ := h.survey.gather()
	return true, findings{evidence: e}.symmetric(), true
}

// PublicIP is the address that peers on the internet see. It is invalid until one has.
func (h *Host) PublicIP() netip.Addr { return h.survey.standing().publicIP }

// Close saves the known peers, gives back port mappings, and disconnects.
func (h *Host) Close() (err error) {
	h.closed.Do(func() {
		h.stopTasks()
		h.sockets.close()
		h.prober.close()
		err = h.Host.Close()
	})
	return err
}

func (h *Host) speaks(p peer.ID, id protocol.ID) bool {
	supported, _ := h.Peerstore().FirstSupportedProtocol(p, id)
	return supported != ""
}

// isMember reports whether p belongs to this node's network.
func (h *Host) isMember(p peer.ID) bool { return h.speaks(p, h.probeProtocol()) }

// members returns the connected peers of this network.
func (h *Host) members() []peer.ID {
	return slices.DeleteFunc(h.Network().Peers(), func(p peer.ID) bool { return !h.isMember(p) })
}
