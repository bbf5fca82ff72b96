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

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

func parseListen(values []string) ([]netaddr.Endpoint, error) {
	var endpoints []netaddr.Endpoint
	for _, value := range values {
		a, _ := ma.NewMultiaddr(strings.TrimSpace(value))
		e, ok := netaddr.EndpointOf(a)
		if !ok {
			return nil, errkind.Invalid.Errorf("--listen %q is not an address to listen on; write it like /ip4/0.0.0.0/udp/%d/quic-v1 or /ip4/0.0.0.0/tcp/%[2]d", value, netaddr.DefaultPort)
		}
		if !slices.Contains(endpoints, e) {
			endpoints = append(endpoints, e)
		}
	}
	return endpoints, nil
}

func onlyLoopback(endpoints []netaddr.Endpoint) bool {
	return len(endpoints) > 0 && !slices.ContainsFunc(endpoints, func(e netaddr.Endpoint) bool { return !e.IP().IsLoopback() })
}

// listen opens every endpoint or fails; libp2p by itself is content with one.
func listen(n network.Network, endpoints []netaddr.Endpoint) error {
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
		if err := listenOn(n, netaddr.Endpoint{QUIC: quic, Addr: netip.AddrPortFrom(netip.IPv4Unspecified(), port)}); err != nil {
			return err
		}
		_ = listenOn(n, netaddr.Endpoint{QUIC: quic, Addr: netip.AddrPortFrom(netip.IPv6Unspecified(), port)}) // many machines have no IPv6
	}
	return nil
}

// freePort returns the first port from the default on that is free for both
// transports, or 0 to let the system choose.
func freePort() uint16 {
	for port := uint16(netaddr.DefaultPort); port < netaddr.DefaultPort+portsTried; port++ {
		addr := netip.AddrPortFrom(netip.IPv4Unspecified(), port)
		if tryBind(netaddr.Endpoint{QUIC: true, Addr: addr}) == nil && tryBind(netaddr.Endpoint{QUIC: false, Addr: addr}) == nil {
			return port
		}
	}
	return 0
}

func listenOn(n network.Network, e netaddr.Endpoint) error {
	err := tryBind(e)
	if err == nil {
		err = n.Listen(e.Multiaddr())
	}
	switch {
	case err == nil:
		return nil
	case errkind.IsErrno(err, syscall.EADDRINUSE):
		return fmt.Errorf("%s port %d is taken; stop the program that has it, or give --listen another port (0 picks a free one)", strings.ToUpper(e.Network()), e.Addr.Port())
	case errkind.IsErrno(err, syscall.EADDRNOTAVAIL):
		return fmt.Errorf("cannot listen on %s: this machine does not have that address; give --listen one that it has, or 0.0.0.0 for all", e.IP())
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("not allowed to listen on port %d; give --listen a port above 1023", e.Addr.Port())
	}
	return fmt.Errorf("cannot listen on %s: %w; give --listen another address", e, err)
}

// tryBind finds out whether the port is free. libp2p would not: it sets
// SO_REUSEPORT, and so shares a TCP port with another node without a word.
func tryBind(e netaddr.Endpoint) (err error) {
	family := "6"
	if e.IP().Is4() {
		family = "4"
	}
	var socket io.Closer
	if e.QUIC {
		socket, err = net.ListenPacket("udp"+family, e.Addr.String())
	} else {
		socket, err = net.Listen("tcp"+family, e.Addr.String())
	}
	if err != nil {
		return err
	}
	return socket.Close()
}
