package portmap

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/huin/goupnp"
	igd "github.com/huin/goupnp/dcps/internetgateway2"
	"github.com/huin/goupnp/soap"
)

// Error codes of the WANIPConnection service.
const conflictInMappingEntry, samePortValuesRequired, onlyPermanentLeasesSupported = 718, 724, 725

// wanConnection is what the three services that routers offer have in common.
type wanConnection interface {
	GetServiceClient() *goupnp.ServiceClient
	GetExternalIPAddressCtx(context.Context) (string, error)
	AddPortMappingCtx(ctx context.Context, remote string, outer uint16, protocol string, inner uint16, client string, enabled bool, description string, seconds uint32) error
	DeletePortMappingCtx(ctx context.Context, remote string, outer uint16, protocol string) error
}

type search func(context.Context) (Router, error)

func upnpSearches(gateway, local net.IP) []search {
	return []search{
		upnpSearch(igd.NewWANIPConnection2ClientsCtx, gateway, local),
		upnpSearch(igd.NewWANIPConnection1ClientsCtx, gateway, local),
		upnpSearch(igd.NewWANPPPConnection1ClientsCtx, gateway, local),
	}
}

func upnpSearch[C wanConnection](discover func(context.Context) ([]C, []error, error), gateway, local net.IP) search {
	return func(ctx context.Context) (router Router, err error) {
		// Anything on the LAN can answer, with any XML.
		defer func() {
			if recover() != nil {
				router, err = nil, errors.New("a UPnP device's description is malformed")
			}
		}()
		services, _, _ := discover(ctx)
		for _, service := range services {
			// A mapping on any other device would not be on our way out.
			if gateway.Equal(net.ParseIP(service.GetServiceClient().SOAPClient.EndpointURL.Hostname())) {
				return upnpRouter{service, local.String()}, nil
			}
		}
		return nil, errors.New("the gateway does not offer this service")
	}
}

type upnpRouter struct {
	service wanConnection
	local   string
}

func (r upnpRouter) OuterIP(ctx context.Context) (netip.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	text, err := r.service.GetExternalIPAddressCtx(ctx)
	if err != nil {
		return netip.Addr{}, err
	}
	return netip.ParseAddr(strings.TrimSpace(text))
}

// Add gives way to the objections that routers are known to raise.
func (r upnpRouter) Add(ctx context.Context, m Mapping, life time.Duration) (_ uint16, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	const tries = 4
	for range tries {
		err = r.service.AddPortMappingCtx(ctx, "", m.Outer, strings.ToUpper(m.Network), m.Inner, r.local, true, "vantage", uint32(life.Seconds()))
		var fault *soap.SOAPFaultError
		if !errors.As(err, &fault) {
			break
		}
		switch fault.Detail.UPnPError.Errorcode {
		case onlyPermanentLeasesSupported:
			life = 0
		case samePortValuesRequired:
			m.Outer = m.Inner
		case conflictInMappingEntry:
			m.Outer = Port(rand.Uint32())
		default:
			return 0, err
		}
	}
	return m.Outer, err
}

func (r upnpRouter) Remove(ctx context.Context, m Mapping) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return r.service.DeletePortMappingCtx(ctx, "", m.Outer, strings.ToUpper(m.Network))
}

// Port turns any number into an outer port to ask for: above the well-known
// services, and below those that systems hand out by themselves.
func Port(seed uint32) uint16 { return uint16(10000 + seed%22000) }
