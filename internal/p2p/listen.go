package p2p

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/libp2p/go-libp2p/core/network"
	ma "github.com/multiformats/go-multiaddr"
)

// defaultPort is fixed, so that a forwarded port and a remembered address
// outlive a restart.
const defaultPort = 7481

func parseListen(values []string) ([]endpoint, error) {
	var endpoints []endpoint
	for _, value := range values {
		a, _ := ma.NewMultiaddr(strings.TrimSpace(value))
		e, ok := endpointOf(a)
		if !ok {
			return nil, usagef("--listen %q is not an address to listen on; write it like /ip4/0.0.0.0/udp/%d/quic-v1 or /ip4/0.0.0.0/tcp/%[2]d", value, defaultPort)
		}
		if !slices.Contains(endpoints, e) {
			endpoints = append(endpoints, e)
		}
	}
	return endpoints, nil
}

func onlyLoopback(endpoints []endpoint) bool {
	return len(endpoints) > 0 && !slices.ContainsFunc(endpoints, func(e endpoint) bool { return !e.ip().IsLoopback() })
}

// listen opens every endpoint or fails; libp2p by itself is content with one.
func listen(n network.Network, endpoints []endpoint) error {
	if len(endpoints) == 0 {
		return listenEverywhere(n)
	}
	for _, e := range endpoints {
		if err := listenOn(n, e); err != nil {
			return err
		}
	}
	return nil
}

// listenEverywhere takes one port number for QUIC and TCP, on IPv4 and IPv6.
func listenEverywhere(n network.Network) error {
	port := freePort()
	for _, quic := range []bool{true, false} {
		if err := listenOn(n, endpoint{quic, netip.AddrPortFrom(netip.IPv4Unspecified(), port)}); err != nil {
			return err
		}
		_ = listenOn(n, endpoint{quic, netip.AddrPortFrom(netip.IPv6Unspecified(), port)}) // many machines have no IPv6
	}
	return nil
}

// freePort returns the first port from the default on that is free for both
// transports, or 0 to let the system choose.
func freePort() uint16 {
	for port := uint16(defaultPort); port < defaultPort+portsTried; port++ {
		addr := netip.AddrPortFrom(netip.IPv4Unspecified(), port)
		if tryBind(endpoint{true, addr}) == nil && tryBind(endpoint{false, addr}) == nil {
			return port
		}
	}
	return 0
}

func listenOn(n network.Network, e endpoint) error {
	err := tryBind(e)
	if err == nil {
		err = n.Listen(e.multiaddr())
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("%s port %d is taken; stop the program that has it, or give --listen another port (0 picks a free one)", strings.ToUpper(e.network()), e.addr.Port())
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return fmt.Errorf("cannot listen on %s: this machine does not have that address; give --listen one that it has, or 0.0.0.0 for all", e.ip())
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("not allowed to listen on port %d; give --listen a port above 1023", e.addr.Port())
	}
	return fmt.Errorf("cannot listen on %s: %w; give --listen another address", e, err)
}

// tryBind finds out whether the port is free. libp2p would not: it sets
// SO_REUSEPORT, and so shares a TCP port with another node without a word.
func tryBind(e endpoint) (err error) {
	family := "6"
	if e.ip().Is4() {
		family = "4"
	}
	var socket io.Closer
	if e.quic {
		socket, err = net.ListenPacket("udp"+family, e.addr.String())
	} else {
		socket, err = net.Listen("tcp"+family, e.addr.String())
	}
	if err != nil {
		return err
	}
	return socket.Close()
}

// interfacePrefixes returns the machine's usable addresses, each with its subnet.
// libp2p keeps its own list for a minute, too long after a change of network.
func interfacePrefixes() []netip.Prefix {
	interfaces, _ := net.Interfaces()
	var prefixes []netip.Prefix
	for _, in := range interfaces {
		if in.Flags&net.FlagUp == 0 {
			continue
		}
		addrs, _ := in.Addrs()
		for _, a := range addrs {
			p, err := netip.ParsePrefix(a.String())
			if err == nil && (p.Addr().Is4() || !p.Addr().IsLinkLocalUnicast()) {
				prefixes = append(prefixes, p)
			}
		}
	}
	return prefixes
}

// ownEndpoints spells out listeners on "all interfaces". Loopback is among
// them only on a machine that has nothing else.
func ownEndpoints(listeners []ma.Multiaddr, interfaces []netip.Prefix) []endpoint {
	connected := slices.ContainsFunc(interfaces, func(p netip.Prefix) bool { return !p.Addr().IsLoopback() })
	var own []endpoint
	for _, a := range listeners {
		e, ok := endpointOf(a)
		if !ok {
			continue
		}
		if !e.ip().IsUnspecified() {
			own = append(own, e)
			continue
		}
		for _, p := range interfaces {
			if p.Addr().Is4() == e.ip().Is4() && p.Addr().IsLoopback() != connected {
				own = append(own, e.at(p.Addr()))
			}
		}
	}
	slices.SortFunc(own, compareEndpoints)
	return own
}

// compareEndpoints puts first what most peers can use: public before private
// before loopback, IPv4 before IPv6, and QUIC before TCP.
func compareEndpoints(a, b endpoint) int {
	rank := func(e endpoint) (r int) {
		for _, worse := range []bool{e.ip().IsLoopback(), !e.public(), !e.ip().Is4(), !e.quic} {
			r <<= 1
			if worse {
				r++
			}
		}
		return r
	}
	if d := rank(a) - rank(b); d != 0 {
		return d
	}
	return a.addr.Compare(b.addr)
}
