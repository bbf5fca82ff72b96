package gateway

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// unsentBytes keeps a slow client's backlog out of the kernel, so that the
// sender sees it and can send less.
const unsentBytes = 16 << 10

// tune sets a socket up for live video. BBR keeps its rate under random loss,
// where CUBIC loses half of it. A kernel without it keeps its default.
func tune(c net.Conn) {
	if raw, err := c.(syscall.Conn).SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "bbr")
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, unsentBytes)
		})
	}
}
