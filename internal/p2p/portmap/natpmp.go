package portmap

import (
	"context"
	"net"
	"net/netip"
	"time"

	natpmp "github.com/jackpal/go-nat-pmp"
)

// pmpRouter speaks RFC 6886. Its calls end by requestTimeout, not by context.
type pmpRouter struct{ client *natpmp.Client }

func newPMP(gateway net.IP) Router {
	return pmpRouter{natpmp.NewClientWithTimeout(gateway, requestTimeout)}
}

func (r pmpRouter) OuterIP(context.Context) (netip.Addr, error) {
	answer, err := r.client.GetExternalAddress()
	if err != nil {
		return netip.Addr{}, err
	}
	return netip.AddrFrom4(answer.ExternalIPAddress), nil
}

func (r pmpRouter) Add(_ context.Context, m Mapping, life time.Duration) (uint16, error) {
	answer, err := r.client.AddPortMapping(m.Network, int(m.Inner), int(m.Outer), int(life.Seconds()))
	if err != nil {
		return 0, err
	}
	return answer.MappedExternalPort, nil
}

func (r pmpRouter) Remove(ctx context.Context, m Mapping) error {
	m.Outer = 0
	_, err := r.Add(ctx, m, 0)
	return err
}
