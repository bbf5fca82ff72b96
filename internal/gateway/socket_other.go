//go:build !linux

package gateway

import "net"

// tune does nothing where a socket cannot choose its congestion control.
func tune(net.Conn) {}
