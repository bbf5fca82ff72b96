// Package portmap asks the home router to forward a port, by NAT-PMP or UPnP.
//
// libp2p has its own layer over the same two libraries. That one finds no
// NAT-PMP router on Linux, ignores the port that is granted, and gives back only
// one of two mappings with the same number.
package portmap

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/libp2p/go-netroute"
)

// requestTimeout is plenty for a device on the LAN.
const requestTimeout = 2 * time.Second

// A Mapping forwards a port of the router to one of this machine.
type Mapping struct {
	// Network is "udp" or "tcp".
	Network      string
	Inner, Outer uint16
}

// A Router is the default gateway, spoken to in one protocol.
type Router interface {
	OuterIP(context.Context) (netip.Addr, error)
	// Add makes or renews a mapping, and returns the outer port that it has,
	// which need not be the one asked for.
	Add(context.Context, Mapping, time.Duration) (uint16, error)
	Remove(context.Context, Mapping) error
}

// Find returns the default gateway in the first protocol that it answers. It
// takes about 2 s to give up.
func Find(ctx context.Context) (Router, error) {
	gateway, local, err := defaultRoute()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	type result struct {
		router Router
		err    error
	}
	searches := append(upnpSearches(gateway, local), func(context.Context) (Router, error) { return newPMP(gateway), nil })
	results := make(chan result, len(searches))
	for _, search := range searches {
		go func() {
			router, err := search(ctx)
			if err == nil {
				_, err = router.OuterIP(ctx)
			}
			results <- result{router, err}
		}()
	}
	for range searches {
		select {
		case r := <-results:
			if r.err == nil {
				return r.router, nil
			}
		case <-ctx.Done():
		}
	}
	return nil, fmt.Errorf("the router at %s answers neither UPnP nor NAT-PMP", gateway)
}

// defaultRoute reads the routing table, and sends nothing.
func defaultRoute() (gateway, local net.IP, err error) {
	table, err := netroute.New()
	if err != nil {
		return nil, nil, err
	}
	anywhere := net.IPv4(192, 0, 2, 1)
	if _, gateway, local, err = table.Route(anywhere); err == nil && (gateway == nil || local == nil) {
		err = errors.New("there is no default gateway")
	}
	return gateway, local, err
}
