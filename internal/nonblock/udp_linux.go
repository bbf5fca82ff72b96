package nonblock

import (
	"errors"
	"net"
	"os"
	"strconv"
	"syscall"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// maxBatch is the most datagrams that one call reads. It is what quic-go asks for.
const maxBatch = 8

// UDP returns c with cheaper forms of the two methods that quic-go calls for each
// packet, and with WriteSegments.
func UDP(c *net.UDPConn) net.PacketConn {
	raw, err := c.SyscallConn()
	if err != nil {
		return c
	}
	u := &udpConn{UDPConn: c, raw: raw, is4: len(c.LocalAddr().(*net.UDPAddr).IP) == net.IPv4len}
	_ = raw.Control(func(fd uintptr) {
		_, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT)
		disabled, _ := strconv.ParseBool(os.Getenv("QUIC_GO_DISABLE_GSO")) // the known remedy for a faulty driver
		u.segments = err == nil && !disabled
	})
	return u
}

type udpConn struct {
	*net.UDPConn
	raw syscall.RawConn
	is4 bool
	// segments says that the kernel can cut one write into datagrams.
	segments bool

	// These belong to the one goroutine that reads.
	headers [maxBatch]mmsghdr
	data    [maxBatch]unix.Iovec
	from    [maxBatch]sockaddr
	// sender is the last datagram's, and mostly the next one's too.
	sender *net.UDPAddr
}

// mmsghdr is the struct of that name in recvmmsg(2).
type mmsghdr struct {
	unix.Msghdr
	received uint32
}

// ReadBatch is [ipv4.PacketConn.ReadBatch] for one goroutine, and messages of one buffer each.
func (c *udpConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	count, err := c.receive(messages[:min(len(messages), maxBatch)], flags)
	for i, h := range c.headers[:count] {
		if from := c.from[i].addrPort(); from != c.sender.AddrPort() {
			c.sender = net.UDPAddrFromAddrPort(from)
		}
		m := &messages[i]
		m.N, m.NN, m.Flags, m.Addr = int(h.received), int(h.Controllen), int(h.Flags), c.sender
	}
	return count, err
}

func (c *udpConn) receive(messages []ipv4.Message, flags int) (count int, err error) {
	for i := range messages {
		c.headers[i].Msghdr = header(&c.from[i], &c.data[i], messages[i].Buffers[0], messages[i].OOB)
	}
	var n uintptr
	var errno syscall.Errno
	err = c.raw.Read(func(fd uintptr) bool {
		n, _, errno = unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&c.headers)), uintptr(len(messages)), uintptr(flags), 0, 0)
		return errno != unix.EAGAIN
	})
	if err = c.failure("recvmmsg", errno, err); err != nil {
		return 0, err
	}
	return int(n), nil
}

// WriteSegments sends b in one system call, as datagrams of a size and a last one of
// the rest. If it fails, as it does with some kernels and drivers, it has sent none.
func (c *udpConn) WriteSegments(b []byte, size int, to *net.UDPAddr) error {
	if !c.segments {
		return errors.ErrUnsupported
	}
	control := struct {
		unix.Cmsghdr
		size uint16
	}{unix.Cmsghdr{Level: unix.IPPROTO_UDP, Type: unix.UDP_SEGMENT}, uint16(size)}
	control.SetLen(unix.CmsgLen(int(unsafe.Sizeof(control.size))))
	_, _, err := c.WriteMsgUDP(b, unsafe.Slice((*byte)(unsafe.Pointer(&control)), unsafe.Sizeof(control)), to)
	return err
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
