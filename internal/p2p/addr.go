package p2p

import (
	"net/netip"
	"strings"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

// Path says how a peer at this address is reached: "direct", "lan" or "relay".
func Path(remote ma.Multiaddr) string {
	switch {
	case netaddr.IsCircuit(remote):
		return "relay"
	case manet.IsPrivateAddr(remote):
		return "lan"
	}
	return "direct"
}

// TreatPublic makes the given ranges count as the internet, for the whole process.
// It must be called before any host runs.
func TreatPublic(cidrs []string) error {
	for _, cidr := range cidrs {
		public, err := netip.ParsePrefix(strings.TrimSpace(cidr))
		if err != nil {
			return errkind.Invalid.Errorf("--treat-public %q is not an address range; write it like 198.18.0.0/15", cidr)
		}
		if !netaddr.TreatPublic(public) {
			return errkind.Invalid.Errorf("--treat-public %s cannot count as the internet; use an IPv6 range inside 2000::/3, such as 2001:db8::/32", cidr)
		}
	}
	return nil
}
