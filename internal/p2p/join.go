package p2p

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// settleTimeout bounds the wait of Join for peers that nobody named.
const settleTimeout = 1500 * time.Millisecond

type joiner struct {
	h     *Host
	known *rememberedPeers
	hurry tasks.Signal
}

func newJoiner(h *Host) *joiner {
	return &joiner{h: h, known: loadRemembered(h.config.PeersFile, h.Log), hurry: tasks.NewSignal()}
}

// Join connects to the configured, the remembered and the neighbouring peers,
// and returns once one has answered and this node can be dialled back. It fails
// only if peers were configured and nobody answered. Either way the host goes
// on rejoining until Close.
func (h *Host) Join(ctx context.Context) error {
	if h.Hidden() {
		return h.joinHidden(ctx)
	}
	h.started.Do(func() {
		if !h.gate.loopbackOnly && !h.simulated() {
			h.Tasks.Go(h.lan.run)
			h.Tasks.Go(h.monitor.MapPorts)
		}
		h.Tasks.Go(h.joiner.keepJoined)
	})
	if err := h.joiner.join(ctx); err != nil {
		return err
	}
	h.monitor.Settle(ctx)
	return nil
}

func (j *joiner) join(ctx context.Context) error {
	h := j.h
	joined := func() bool { return len(h.Members()) > 0 }
	remembered := j.known.sample(rejoinDials)
	for _, p := range remembered {
		h.Tasks.Go(func(ctx context.Context) { _ = j.dial(ctx, p) })
	}
	outcome := make(chan error, 1)
	h.Tasks.Go(func(ctx context.Context) {
		err := j.dialNamed(ctx, h.config.Join)
		if err != nil && !errors.Is(err, errNobodyNamed) && ctx.Err() == nil && joined() {
			h.Log.Warn("joined through other peers", "problem", err)
		}
		outcome <- err
	})

	// A dead --join peer must not hold up for long a node that others have answered.
	start := time.Now()
	for len(outcome) == 0 {
		if !tasks.Sleep(ctx, 5*time.Millisecond) || h.Tasks.Err() != nil {
			return context.Canceled
		}
		if joined() && time.Since(start) > 2*headStart {
			return nil
		}
	}
	err := <-outcome
	if err != nil && (len(remembered) > 0 || !h.gate.loopbackOnly) {
		tasks.Await(ctx, settleTimeout-time.Since(start), joined)
	}
	if joined() || errors.Is(err, errNobodyNamed) {
		return nil
	}
	return err
}

var errNobodyNamed = errors.New("no other peer is configured")

// Meet joins more peers while the host runs. It fails if none of them answers.
func (h *Host) Meet(ctx context.Context, addrs []ma.Multiaddr) error {
	if err := h.joiner.dialNamed(ctx, addrs); !errors.Is(err, errNobodyNamed) {
		return err
	}
	return nil
}

// dialNamed returns at the first --join peer that answers.
func (j *joiner) dialNamed(ctx context.Context, named []ma.Multiaddr) error {
	peers, failures := j.lookUp(ctx, named)
	results := make(chan error, len(peers))
	for i, p := range peers {
		j.h.Tasks.Go(func(ctx context.Context) {
			// Later batches are for a long list with many dead entries.
			if batch := i / rejoinDials; batch > 0 && (!tasks.Sleep(ctx, time.Duration(batch)*headStart) || len(j.h.Members()) >= fewPeers) {
				results <- errNobodyNamed
				return
			}
			results <- j.dial(ctx, p)
		})
	}
	for range peers {
		select {
		case err := <-results:
			if err == nil {
				return nil
			}
			failures = append(failures, err)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	switch len(failures) {
	case 0:
		return errNobodyNamed
	case 1:
		return failures[0]
	}
	return fmt.Errorf("none of the %d --join peers could be joined; the first: %w", len(failures), failures[0])
}

// lookUp finds the --join peers anew, since names may have moved.
func (j *joiner) lookUp(ctx context.Context, named []ma.Multiaddr) (peers []peer.AddrInfo, failures []error) {
	ctx, cancel := context.WithTimeout(ctx, base.DialTimeout)
	defer cancel()
	var addrs []ma.Multiaddr
	for _, a := range named {
		resolved, err := resolve(ctx, j.h.gate, a)
		if err != nil {
			failures = append(failures, err)
		}
		addrs = append(addrs, resolved...)
	}
	peers, _ = peer.AddrInfosFromP2pAddrs(addrs...)
	peers = slices.DeleteFunc(peers, func(p peer.AddrInfo) bool { return p.ID == j.h.ID() })
	for i := range peers {
		peers[i].Addrs = withTCPFallback(peers[i].Addrs)
	}
	rand.Shuffle(len(peers), func(a, b int) { peers[a], peers[b] = peers[b], peers[a] })
	return peers, failures
}

// resolve returns addresses that hold an IP address and a peer id.
func resolve(ctx context.Context, dns network.MultiaddrDNSResolver, a ma.Multiaddr) ([]ma.Multiaddr, error) {
	const depth, limit = 4, 64
	named := []ma.Multiaddr{a}
	if a[0].Code() == ma.P_DNSADDR {
		id, _ := peer.IDFromP2PAddr(a)
		named, _ = dns.ResolveDNSAddr(ctx, id, a, depth, limit)
	}
	var resolved []ma.Multiaddr
	for _, name := range named {
		if _, err := peer.IDFromP2PAddr(name); err == nil {
			addrs, _ := dns.ResolveDNSComponent(ctx, name, limit)
			resolved = append(resolved, addrs...)
		}
	}
	if len(resolved) == 0 {
		return nil, fmt.Errorf("cannot find the peer at %s; check its spelling and this machine's internet connection", a[0].Value())
	}
	return resolved, nil
}

// withTCPFallback lets a QUIC address work where UDP is blocked: by default a
// node listens for TCP on the same port.
func withTCPFallback(addrs []ma.Multiaddr) []ma.Multiaddr {
	var fallbacks []ma.Multiaddr
	for _, a := range addrs {
		switch e, ok := netaddr.EndpointOf(a); {
		case ok && !e.QUIC:
			return addrs
		case ok && !e.IP().IsLoopback():
			fallbacks = append(fallbacks, netaddr.Endpoint{Addr: e.Addr}.Multiaddr())
		}
	}
	return append(addrs, fallbacks...)
}

// dial connects to a peer of this network, or says in one line why not.
func (j *joiner) dial(ctx context.Context, p peer.AddrInfo) error {
	ctx, cancel := context.WithTimeout(network.WithAllowLimitedConn(ctx, "join"), base.DialTimeout)
	defer cancel()
	j.h.swarm.Backoff().Clear(p.ID)
	err := j.h.Connect(ctx, p)
	if err == nil {
		// A connection that the peer opened may not have been identified yet.
		for _, c := range j.h.Network().ConnsToPeer(p.ID) {
			select {
			case <-j.h.ids.IdentifyWait(c):
			case <-ctx.Done():
			}
		}
		if j.h.IsMember(p.ID) {
			return nil
		}
	}
	where := p.ID.String()
	if len(p.Addrs) > 0 {
		where = p.Addrs[0].String()
	}
	var other sec.ErrPeerIDMismatch
	switch protocols, _ := j.h.Peerstore().GetProtocols(p.ID); {
	case err == nil && len(protocols) > 0:
		_ = j.h.Network().ClosePeer(p.ID)
		j.known.forget(p.ID)
		return fmt.Errorf("the peer at %s belongs to another network; give both nodes the same --network", where)
	case errors.As(err, &other), err != nil && strings.Contains(err.Error(), "peer id mismatch"):
		j.known.forget(p.ID)
		return fmt.Errorf("another peer than %s answers at %s; copy the address that that node prints now", p.ID, where)
	case errkind.IsErrno(err, syscall.ECONNREFUSED) && !slices.ContainsFunc(p.Addrs, netaddr.IsQUIC):
		return fmt.Errorf("nothing listens at %s; check the port, and that the node there is running", where)
	case errkind.IsErrno(err, syscall.ENETUNREACH):
		return fmt.Errorf("this machine has no route to %s; check its network connection", where)
	}
	return fmt.Errorf("no answer from %s; check the address, that the node there is running, and that its firewall lets the port through", where)
}
