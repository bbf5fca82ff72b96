package nonblock

import (
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Listener returns l with cheaper writes on the TCP connections that it accepts.
func Listener(l net.Listener) net.Listener { return listener{l} }

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if tcp, ok := c.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			return &tcpConn{tcp, raw}, nil
		}
	}
	return c, err
}

type tcpConn struct {
	*net.TCPConn
	raw syscall.RawConn
}

// Write leaves to package net what the socket does not take at once, and so every error.
func (c *tcpConn) Write(b []byte) (written int, err error) {
	_ = c.raw.Write(func(fd uintptr) bool {
		n, _, errno := unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
		if errno == 0 {
			written = int(n)
		}
		return true
	})
	if written == len(b) {
		return written, nil
	}
	n, err := c.TCPConn.Write(b[written:])
	return written + n, err
}
