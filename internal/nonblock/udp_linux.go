package nonblock

import (
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"strconv"
	"syscall"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// maxBatch is the most datagrams that one call reads. It is what quic-go asks for.
const maxBatch = 8

// UDP returns c with cheaper forms of the two methods that quic-go calls for each packet.
func UDP(c *net.UDPConn) net.PacketConn {
	raw, err := c.SyscallConn()
	if err != nil {
		return c
	}
	return &udpConn{UDPConn: c, raw: raw, is4: len(c.LocalAddr().(*net.UDPAddr).IP) == net.IPv4len}
}

type udpConn struct {
	*net.UDPConn
	raw syscall.RawConn
	is4 bool
	// batch is guarded by the lock that raw holds while it reads.
	batch struct {
		headers [maxBatch]mmsghdr
		data    [maxBatch]unix.Iovec
		from    [maxBatch]sockaddr
	}
}

// mmsghdr is the struct of that name in recvmmsg(2).
type mmsghdr struct {
	unix.Msghdr
	received uint32
}

// ReadBatch is [ipv4.PacketConn.ReadBatch] for messages of one buffer each.
func (c *udpConn) ReadBatch(messages []ipv4.Message, flags int) (count int, err error) {
	messages = messages[:min(len(messages), maxBatch)]
	var errno syscall.Errno
	err = c.raw.Read(func(fd uintptr) bool {
		b := &c.batch
		for i := range messages {
			b.headers[i].Msghdr = header(&b.from[i], &b.data[i], messages[i].Buffers[0], messages[i].OOB)
		}
		var n uintptr
		if n, _, errno = unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&b.headers)), uintptr(len(messages)), uintptr(flags), 0, 0); errno != 0 {
			return errno != unix.EAGAIN
		}
		count = int(n)
		for i, h := range b.headers[:count] {
			m := &messages[i]
			m.N, m.NN, m.Flags, m.Addr = int(h.received), int(h.Controllen), int(h.Flags), b.from[i].udpAddr()
		}
		return true
	})
	return count, c.failure("recvmmsg", errno, err)
}

// WriteMsgUDP is [net.UDPConn.WriteMsgUDP].
func (c *udpConn) WriteMsgUDP(b, oob []byte, to *net.UDPAddr) (n, oobn int, err error) {
	name, ok := sockaddrOf(to.AddrPort(), c.is4)
	if !ok {
		return c.UDPConn.WriteMsgUDP(b, oob, to)
	}
	var errno syscall.Errno
	err = c.raw.Write(func(fd uintptr) bool {
		h := header(&name, new(unix.Iovec), b, oob)
		_, _, errno = unix.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&h)), 0)
		return errno != unix.EAGAIN
	})
	if err = c.failure("sendmsg", errno, err); err != nil {
		return 0, 0, err
	}
	return len(b), len(oob), nil
}

// failure wraps errno as package net does. By that form, quic-go knows when to do without segmentation offload.
func (c *udpConn) failure(call string, errno syscall.Errno, waiting error) error {
	if waiting != nil || errno == 0 {
		return waiting
	}
	return &net.OpError{Op: call, Net: "udp", Source: c.LocalAddr(), Err: os.NewSyscallError(call, errno)}
}

func header(name *sockaddr, data *unix.Iovec, b, oob []byte) unix.Msghdr {
	data.Base = unsafe.SliceData(b)
	data.SetLen(len(b))
	h := unix.Msghdr{Name: &name[0], Namelen: uint32(len(name)), Iov: data, Iovlen: 1, Control: unsafe.SliceData(oob)}
	h.SetControllen(len(oob))
	return h
}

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

// udpAddr gives a zone by its number, which package net accepts as it does a name.
func (s *sockaddr) udpAddr() *net.UDPAddr {
	ip := netip.AddrFrom4([4]byte(s[ipv4At:]))
	if binary.NativeEndian.Uint16(s[:]) == unix.AF_INET6 {
		ip = netip.AddrFrom16([16]byte(s[ipv6At:]))
		if zone := binary.NativeEndian.Uint32(s[zoneAt:]); zone != 0 {
			ip = ip.WithZone(strconv.Itoa(int(zone)))
		}
	}
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, binary.BigEndian.Uint16(s[portAt:])))
}
