package nonblock

import (
	"encoding/binary"
	"net/netip"
	"strconv"

	"golang.org/x/sys/unix"
)

// sockaddr holds a sockaddr_in or a sockaddr_in6. Both start with the family and the port.
type sockaddr [unix.SizeofSockaddrInet6]byte

const portAt, ipv4At, ipv6At, zoneAt = 2, 4, 8, 24

// sockaddrOf reports false for an address that has a zone, or is not of the socket's family.
func sockaddrOf(a netip.AddrPort, is4 bool) (s sockaddr, ok bool) {
	ip := a.Addr().Unmap()
	binary.BigEndian.PutUint16(s[portAt:], a.Port())
	if is4 && ip.Is4() {
		binary.NativeEndian.PutUint16(s[:], unix.AF_INET)
		*(*[4]byte)(s[ipv4At:]) = ip.As4()
		return s, true
	}
	binary.NativeEndian.PutUint16(s[:], unix.AF_INET6)
	*(*[16]byte)(s[ipv6At:]) = ip.As16()
	return s, !is4 && ip.Is6() && ip.Zone() == ""
}

// addrPort gives a zone by its number, which package net accepts as it does a name.
func (s *sockaddr) addrPort() netip.AddrPort {
	ip := netip.AddrFrom4([4]byte(s[ipv4At:]))
	if binary.NativeEndian.Uint16(s[:]) == unix.AF_INET6 {
		ip = netip.AddrFrom16([16]byte(s[ipv6At:]))
		if zone := binary.NativeEndian.Uint32(s[zoneAt:]); zone != 0 {
			ip = ip.WithZone(strconv.Itoa(int(zone)))
		}
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(s[portAt:]))
}
