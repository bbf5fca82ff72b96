package proxy

import (
	"errors"
	"net"
	"slices"

	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

// Seal returns a socket that exchanges packets with the chosen peer alone. So a
// mistake elsewhere cannot show the address, and a port scan finds no node.
func (c *Client) Seal(socket net.PacketConn) net.PacketConn { return sealed{socket, c} }

type sealed struct {
	net.PacketConn
	client *Client
}

func (s sealed) passes(addr net.Addr) bool {
	udp, ok := addr.(*net.UDPAddr)
	return ok && slices.ContainsFunc(s.client.chosen.Load().Addrs, func(a ma.Multiaddr) bool {
		e, ok := netaddr.EndpointOf(a)
		return ok && e.Addr == netaddr.AddrPortOf(udp)
	})
}

func (s sealed) WriteTo(p []byte, to net.Addr) (int, error) {
	if !s.passes(to) {
		return len(p), nil
	}
	return s.PacketConn.WriteTo(p, to)
}

func (s sealed) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		if n, from, err := s.PacketConn.ReadFrom(p); err != nil || s.passes(from) {
			return n, from, err
		}
	}
}

type buffered interface {
	SetReadBuffer(int) error
	SetWriteBuffer(int) error
}

func (s sealed) SetReadBuffer(bytes int) error {
	if b, ok := s.PacketConn.(buffered); ok {
		return b.SetReadBuffer(bytes)
	}
	return errors.ErrUnsupported
}

func (s sealed) SetWriteBuffer(bytes int) error {
	if b, ok := s.PacketConn.(buffered); ok {
		return b.SetWriteBuffer(bytes)
	}
	return errors.ErrUnsupported
}
