package simlink

import (
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/multiformats/go-multiaddr"
	"github.com/quic-go/quic-go"

	"github.com/vantage-p2p/vantage/internal/p2p/peerbook"
)

// Host is a libp2p host that listens on QUIC. It has identify, and no resource
// manager, connection manager, relay, ping or metrics.
type Host struct {
	host.Host
	*Machine
	// Key is the host's identity.
	Key crypto.PrivKey

	key    ed25519.PrivateKey
	addr   netip.AddrPort
	socket *socket
	quic   *quicreuse.ConnManager
	shared func() (net.PacketConn, error)
	closed atomic.Bool
}

// AddHost starts a host behind a line of its own. The options add to those
// that make it a simulated host.
func (n *Network) AddHost(a Access, options ...libp2p.Option) *Host {
	n.mu.Lock()
	addr := n.newAddr()
	h := n.newHost(a, addr, netip.AddrPortFrom(addr.Addr(), 0))
	n.mu.Unlock()
	h.start(options)
	return h
}

func (n *Network) newHost(a Access, addr, route netip.AddrPort) *Host {
	seed := make([]byte, 0, ed25519.SeedSize)
	for len(seed) < ed25519.SeedSize {
		seed = binary.BigEndian.AppendUint64(seed, n.random.Uint64())
	}
	h := &Host{Machine: n.newMachine(a, route), key: ed25519.NewKeyFromSeed(seed), addr: addr}
	h.socket = h.bind(addr)
	h.shared = sync.OnceValues(func() (net.PacketConn, error) {
		return h.quic.SharedNonQUICPacketConn("udp4", net.UDPAddrFromAddrPort(addr))
	})
	return h
}

func (h *Host) start(options []libp2p.Option) {
	var err error
	h.Key, err = crypto.UnmarshalEd25519PrivateKey(h.key)
	h.must(err)
	h.Host, err = libp2p.New(append([]libp2p.Option{
		libp2p.Identity(h.Key),
		peerbook.Option,
		libp2p.ListenAddrStrings(fmt.Sprintf("/ip4/%s/udp/%d/quic-v1", h.addr.Addr(), h.addr.Port())),
		libp2p.Transport(libp2pquic.NewTransport),
		libp2p.QUICReuse(h.newConnManager),
		libp2p.ResourceManager(&network.NullResourceManager{}),
		libp2p.ConnectionManager(connmgr.NullConnMgr{}),
		libp2p.DisableIdentifyAddressDiscovery(), // it stalls virtual time
		libp2p.DisableMetrics(),
		libp2p.DisableRelay(),
		libp2p.Ping(false),
	}, options...)...)
	h.must(err)
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	h.network.hosts[h] = struct{}{}
}

func (h *Host) newConnManager(reset quic.StatelessResetKey, token quic.TokenGeneratorKey) (*quicreuse.ConnManager, error) {
	var err error
	h.quic, err = quicreuse.NewConnManager(reset, token,
		quicreuse.OverrideSourceIPSelector(func() (quicreuse.SourceIPSelector, error) { return h.socket, nil }),
		quicreuse.OverrideListenUDP(func(_ string, addr *net.UDPAddr) (net.PacketConn, error) {
			if addr.Port != int(h.addr.Port()) {
				return nil, fmt.Errorf("simlink: the host's only socket is %v", h.addr)
			}
			return h.socket, nil
		}))
	return h.quic, err
}

func (h *Host) must(err error) {
	if err != nil {
		h.network.tb.Fatalf("simlink: host %v: %v", h.addr, err)
	}
}

// Info returns what another host needs to connect to this one.
func (h *Host) Info() peer.AddrInfo { return peer.AddrInfo{ID: h.ID(), Addrs: h.Addrs()} }

// Addr returns the address of the host's socket.
func (h *Host) Addr() netip.AddrPort { return h.addr }

// Ed25519 returns Key in the standard library's form.
func (h *Host) Ed25519() ed25519.PrivateKey { return h.key }

// SharedSocket returns QUIC's own socket, for datagrams whose first two bits
// are zero. It is the same on every call, and its reader closes it.
func (h *Host) SharedSocket() net.PacketConn {
	conn, err := h.shared()
	h.must(err)
	return conn
}

// SharedUDP is SharedSocket in the form that the mesh takes.
func (h *Host) SharedUDP(multiaddr.Multiaddr) (net.PacketConn, error) {
	return h.shared()
}

// Kill closes the host without a word to its peers.
func (h *Host) Kill() {
	h.Freeze()
	h.Close()
}

// Close closes the host, which tells its peers. Later calls do nothing.
func (h *Host) Close() error {
	if h.closed.Swap(true) {
		return nil
	}
	defer h.socket.Close()
	defer h.quic.Close() // libp2p closes only a manager that it made itself
	return h.Host.Close()
}
