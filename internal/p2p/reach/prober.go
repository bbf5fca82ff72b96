package reach

import (
	"context"
	"crypto/rand"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	"golang.org/x/time/rate"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/peerbook"
)

// The prober finds out for other peers whether a stranger can reach them.
type prober struct {
	h      *base.Host
	config Config
	pace   *rate.Limiter

	mu      sync.Mutex
	serving map[peer.ID]bool
	// stranger has sockets and a key of its own, so no router has seen it
	// before. It is made when first needed.
	stranger host.Host
}

func newProber(h *base.Host, config Config) *prober {
	return &prober{h: h, config: config, pace: rate.NewLimiter(maxProbes/2, 2*maxProbes), serving: map[peer.ID]bool{}}
}

func (p *prober) admit(asker peer.ID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.serving[asker] || len(p.serving) >= maxProbes || !p.pace.Allow() {
		return false
	}
	p.serving[asker] = true
	return true
}

func (p *prober) release(asker peer.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.serving, asker)
}

// dialBack returns the addresses at which the asker answered. It tries none but
// the one that the request came from, so that nobody can aim it at a third party.
func (p *prober) dialBack(asker peer.ID, from netip.Addr, addrs []string) (reached []string) {
	answered := make([]bool, len(addrs))
	var dials sync.WaitGroup
	for i, text := range addrs {
		if e, ok := netaddr.Parse(text); ok && e.IP() == from {
			dials.Go(func() { answered[i] = p.answers(p.h.Tasks, asker, e) })
		}
	}
	dials.Wait()
	for i, text := range addrs {
		if answered[i] {
			reached = append(reached, text)
		}
	}
	return reached
}

// answers reports whether that very peer completes a handshake at e.
func (p *prober) answers(ctx context.Context, id peer.ID, e netaddr.Endpoint) bool {
	dialer := p.dialer()
	if dialer == nil || p.config.LoopbackOnly && !e.IP().IsLoopback() {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, dialBackTimeout)
	defer cancel()
	transport := dialer.TransportForDialing(e.Multiaddr())
	if transport == nil {
		return false // closed meanwhile
	}
	c, err := transport.Dial(ctx, e.Multiaddr(), id)
	if err != nil {
		return false
	}
	_ = c.Close()
	return true
}

func (p *prober) dialer() *swarm.Swarm {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.h.Tasks.Err() != nil {
		return nil
	}
	if p.stranger == nil {
		stranger, err := libp2p.New(libp2p.NoListenAddrs, libp2p.DisableMetrics(), libp2p.ResourceManager(&network.NullResourceManager{}),
			p.config.DialBack, peerbook.Option)
		if err != nil {
			p.h.Log.Warn("cannot test other peers' addresses", "error", err)
			return nil
		}
		p.stranger = stranger
	}
	return p.stranger.Network().(*swarm.Swarm)
}

// mirror opens a UDP port, offers it, and returns the port from which the
// asker's token comes, or 0.
func (p *prober) mirror(from netip.Addr, offer func(probeReply)) uint16 {
	var local net.UDPAddr
	if p.config.LoopbackOnly {
		local.IP = net.IPv4(127, 0, 0, 1)
	}
	socket, err := p.config.System.ListenUDP("udp", &local)
	if err != nil {
		return 0
	}
	defer socket.Close()
	_ = socket.SetDeadline(time.Now().Add(dialBackTimeout))
	token := rand.Text()
	offer(probeReply{MirrorPort: socket.LocalAddr().(*net.UDPAddr).AddrPort().Port(), MirrorToken: token})
	datagram := make([]byte, len(token)+1)
	for {
		n, source, err := socket.ReadFrom(datagram)
		if err != nil {
			return 0
		}
		if source := netaddr.AddrPortOf(source.(*net.UDPAddr)); source.Addr() == from && string(datagram[:n]) == token {
			return source.Port()
		}
	}
}

func (p *prober) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stranger != nil {
		_ = p.stranger.Close()
	}
}
