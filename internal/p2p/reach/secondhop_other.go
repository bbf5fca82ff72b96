//go:build !linux

package reach

import "net/netip"

// secondHop is unknown here. A second NAT still shows if the router maps a port.
func secondHop(netip.Addr) netip.Addr { return netip.Addr{} }
