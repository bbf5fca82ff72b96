package p2p

import (
	"net/netip"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/x/rate"
)

// newResourceManager applies limits.go. libp2p's defaults grow with the
// machine's memory, and allow one address only 8 connections.
func newResourceManager() (network.ResourceManager, error) {
	limits := rcmgr.PartialLimitConfig{
		System:      rcmgr.ResourceLimits{Conns: maxConns, FD: maxConns, Streams: maxStreams, Memory: maxMemory},
		Transient:   rcmgr.ResourceLimits{ConnsInbound: maxHandshakes, StreamsInbound: maxStreams / 8},
		PeerDefault: rcmgr.ResourceLimits{Conns: maxConnsPerPeer, Streams: maxStreamsPerPeer, Memory: maxMemoryPerPeer},
	}.Build(rcmgr.InfiniteLimits)

	const ip4Address, ip6Site = 32, 56
	pace := rate.Limit{RPS: connsPerSecondPerAddress, Burst: maxConnsPerAddress}
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: ip4Address, ConnCount: maxConnsPerAddress}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: ip6Site, ConnCount: maxConnsPerAddress}}),
		rcmgr.WithConnRateLimiters(&rate.Limiter{
			NetworkPrefixLimits: []rate.PrefixLimit{ // no limit
				{Prefix: netip.MustParsePrefix("127.0.0.0/8")},
				{Prefix: netip.MustParsePrefix("::1/128")},
			},
			SubnetRateLimiter: rate.SubnetLimiter{
				IPv4SubnetLimits: []rate.SubnetLimit{{PrefixLength: ip4Address, Limit: pace}},
				IPv6SubnetLimits: []rate.SubnetLimit{{PrefixLength: ip6Site, Limit: pace}},
				GracePeriod:      time.Minute,
			},
		}))
}
