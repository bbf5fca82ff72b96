package netaddr

import (
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestSubtractLeavesExactlyTheRest(t *testing.T) {
	ip := rapid.Custom(func(t *rapid.T) netip.Addr {
		return netip.AddrFrom4([4]byte{10, 0, rapid.ByteMax(3).Draw(t, "c"), rapid.Byte().Draw(t, "d")})
	})
	prefix := rapid.Custom(func(t *rapid.T) netip.Prefix {
		return netip.PrefixFrom(ip.Draw(t, "ip"), rapid.IntRange(20, 32).Draw(t, "bits")).Masked()
	})
	rapid.Check(t, func(t *rapid.T) {
		whole, hole, a := prefix.Draw(t, "whole"), prefix.Draw(t, "hole"), ip.Draw(t, "address")
		got := slices.ContainsFunc(subtract(whole, hole), func(p netip.Prefix) bool { return p.Contains(a) })
		if got != (whole.Contains(a) && !hole.Contains(a)) {
			t.Fatalf("%s in %s less %s: %v", a, whole, hole, got)
		}
	})
}
