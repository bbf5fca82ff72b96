package netaddr

import (
	"net"
	"net/netip"

	manet "github.com/multiformats/go-multiaddr/net"
)

// TreatPublic makes a range count as the internet, and reports whether it can. It
// changes tables that all of libp2p reads, so it must be called before any host runs.
func TreatPublic(public netip.Prefix) bool {
	for _, table := range []*[]*net.IPNet{&manet.Private4, &manet.Unroutable4, &manet.Private6, &manet.Unroutable6} {
		*table = withoutRange(*table, public.Masked())
	}
	return Endpoint{}.At(public.Addr()).Public()
}

func withoutRange(table []*net.IPNet, hole netip.Prefix) (rest []*net.IPNet) {
	for _, entry := range table {
		for _, p := range subtract(netip.MustParsePrefix(entry.String()), hole) {
			rest = append(rest, &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())})
		}
	}
	return rest
}

// subtract returns ranges that cover what is in whole and not in hole.
func subtract(whole, hole netip.Prefix) []netip.Prefix {
	if !whole.Overlaps(hole) {
		return []netip.Prefix{whole}
	}
	if hole.Bits() <= whole.Bits() {
		return nil
	}
	bits, upper := whole.Bits(), whole.Addr().AsSlice()
	upper[bits/8] |= 0x80 >> (bits % 8)
	upperStart, _ := netip.AddrFromSlice(upper)
	return append(subtract(netip.PrefixFrom(whole.Addr(), bits+1), hole), subtract(netip.PrefixFrom(upperStart, bits+1), hole)...)
}
