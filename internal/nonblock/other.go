//go:build !linux

package nonblock

import "net"

// UDP returns c.
func UDP(c *net.UDPConn) net.PacketConn { return c }

// Listener returns l.
func Listener(l net.Listener) net.Listener { return l }
