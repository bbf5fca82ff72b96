package nonblock

import (
	"errors"
	"net"
	"os"
	"strconv"
	"sync"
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
	u := &udpConn{UDPConn: c, is4: len(c.LocalAddr().(*net.UDPAddr).IP) == net.IPv4len}
	u.in.call, u.out.call = newCall(unix.SYS_RECVMMSG, raw.Read), newCall(unix.SYS_SENDMSG, raw.Write)
	_ = raw.Control(func(fd uintptr) {
		_, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT)
		disabled, _ := strconv.ParseBool(os.Getenv("QUIC_GO_DISABLE_GSO")) // the known remedy for a faulty driver
		u.segments = err == nil && !disabled
	})
	return u
}

type udpConn struct {
	*net.UDPConn
	is4 bool
	// segments says that the kernel can cut one write into datagrams.
	segments bool

	// in belongs to the one goroutine that reads.
	in struct {
		call    *call
		headers [maxBatch]mmsghdr
		data    [maxBatch]unix.Iovec
		from    [maxBatch]sockaddr
		// sender is the last datagram's, and mostly the next one's too.
		sender *net.UDPAddr
	}
	out struct {
		sync.Mutex
		call   *call
		header unix.Msghdr
		data   unix.Iovec
		to     sockaddr
	}
}

// mmsghdr is the struct of that name in recvmmsg(2).
type mmsghdr struct {
	unix.Msghdr
	received uint32
}

// ReadBatch is [ipv4.PacketConn.ReadBatch] for one goroutine, and messages of one buffer each.
func (c *udpConn) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	in := &c.in
	messages = messages[:min(len(messages), maxBatch)]
	for i := range messages {
		in.headers[i].Msghdr = header(&in.from[i], &in.data[i], messages[i].Buffers[0], messages[i].OOB)
	}
	count, err := in.call.run(unsafe.Pointer(&in.headers), len(messages), flags)
	for i, h := range in.headers[:count] {
		if from := in.from[i].addrPort(); from != in.sender.AddrPort() {
			in.sender = net.UDPAddrFromAddrPort(from)
		}
		m := &messages[i]
		m.N, m.NN, m.Flags, m.Addr = int(h.received), int(h.Controllen), int(h.Flags), in.sender
	}
	return count, c.wrap("recvmmsg", err)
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
	out := &c.out
	out.Lock()
	defer out.Unlock()
	out.to, out.header = name, header(&out.to, &out.data, b, oob)
	if n, err = out.call.run(unsafe.Pointer(&out.header), 0, 0); err != nil {
		return 0, 0, c.wrap("sendmsg", err)
	}
	return n, len(oob), nil
}

// wrap gives an errno the form that package net does. By that, quic-go knows when to do without segmentation offload.
func (c *udpConn) wrap(call string, err error) error {
	if errno, ok := err.(syscall.Errno); ok { //nolint:errorlint // one that is wrapped has that form
		return &net.OpError{Op: call, Net: "udp", Source: c.LocalAddr(), Err: os.NewSyscallError(call, errno)}
	}
	return err
}

func header(name *sockaddr, data *unix.Iovec, b, oob []byte) unix.Msghdr {
	data.Base = unsafe.SliceData(b)
	data.SetLen(len(b))
	h := unix.Msghdr{Name: &name[0], Namelen: uint32(len(name)), Iov: data, Iovlen: 1, Control: unsafe.SliceData(oob)}
	h.SetControllen(len(oob))
	return h
}
