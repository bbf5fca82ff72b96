package p2p

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/proxy"
	"github.com/vantage-p2p/vantage/internal/p2p/reach"
	"github.com/vantage-p2p/vantage/internal/p2p/relay"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// A hidden host runs nothing that finds out or tells where it is: no probes, hole
// punches, reservations, mDNS or port mapping. It has QUIC, on a sealed socket.

const (
	// A hidden host meets up to standbysMet relays in the directory every standbysEvery,
	// so that it knows where to turn if its proxy dies.
	standbysMet   = 4
	standbysEvery = 30 * time.Second
)

type sealedMachine struct {
	Machine
	client *proxy.Client
}

func (m sealedMachine) ListenUDP(network string, local *net.UDPAddr) (net.PacketConn, error) {
	socket, err := m.Machine.ListenUDP(network, local)
	if err != nil {
		return nil, err
	}
	return m.client.Seal(socket), nil
}

// Hidden reports whether only a proxy sees the host's address.
func (h *Host) Hidden() bool { return h.hidden != nil }

func (h *Host) hide() {
	h.hidden = proxy.NewClient(h.Host, func(ctx context.Context, p peer.AddrInfo) error { return h.joiner.dial(ctx, p) })
	h.gate.hidden, h.config.Machine = h.hidden, sealedMachine{cmp.Or[Machine](h.config.Machine, realMachine{}), h.hidden}
}

// openHidden listens only because the lane shares a listener's socket.
func (h *Host) openHidden() error {
	ip := netip.IPv4Unspecified()
	if h.gate.loopbackOnly {
		ip = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	h.Tasks.Go(h.watchdog.run)
	return errors.Join(h.Network().Listen(netaddr.Endpoint{QUIC: true, Addr: netip.AddrPortFrom(ip, 0)}.Multiaddr()), h.hidden.AddTransport(h.upgrader))
}

// joinHidden resolves the names of --join itself. The gate resolves none, since a
// stranger's name would lead to a stranger's DNS server.
func (h *Host) joinHidden(ctx context.Context) error {
	var named []peer.AddrInfo
	var failures error
	for _, a := range slices.DeleteFunc(slices.Clone(h.config.Join), func(a ma.Multiaddr) bool { return !h.gate.permits(a) }) {
		addrs, err := resolve(ctx, systemDNS, a)
		peers, _ := peer.AddrInfosFromP2pAddrs(addrs...)
		named, failures = append(named, peers...), errors.Join(failures, err)
	}
	if len(named) > 0 {
		failures = h.hidden.Start(ctx, named)
	}
	if failures != nil {
		return fmt.Errorf("cannot hide this node's address, so it does not start: %w", failures)
	}
	return nil
}

func (h *Host) meetStandbys(ctx context.Context, directory relay.Directory) {
	for wait := time.Second; tasks.Sleep(ctx, wait); wait = min(2*wait, standbysEvery) {
		lookup, cancel := context.WithTimeout(ctx, 2*base.DialTimeout)
		met := 0
		for p := range directory.Members(lookup, []byte(relay.CarriersKey)) {
			if met++; met <= standbysMet {
				_ = h.Connect(lookup, p) // what it offers shows if it answers
			}
		}
		cancel()
	}
}

// mayBeProxy keeps a stranger from leading the host into its own LAN.
func (h *Host) mayBeProxy(a ma.Multiaddr) bool {
	return netaddr.IsQUIC(a) && !netaddr.IsCircuit(a) && (netaddr.IsPublicEndpoint(a) || h.gate.loopbackOnly && netaddr.IsLoopback(a))
}

func (h *Host) hiddenReport() Report {
	r := Report{
		Situation: "hidden", Reachability: string(reach.Private), Summary: "Hidden: no peer hides this node's address just now, so it is cut off.",
		Notes: []string{}, ReachableAt: []string{}, Mappings: []string{}, Relays: []reach.RelayInUse{},
	}
	if p := h.hidden.Proxy(); p != "" {
		r.Summary, r.Relays = "Hidden: only the peer "+p.String()+" sees this node's address.", []reach.RelayInUse{{Peer: p.String(), CarriesVideo: true}}
	}
	return r
}
