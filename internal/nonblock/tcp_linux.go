package nonblock

import (
	"net"
	"sync"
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
			return &tcpConn{TCPConn: tcp, write: newCall(unix.SYS_WRITE, raw.Write)}, nil
		}
	}
	return c, err
}

type tcpConn struct {
	*net.TCPConn
	mu    sync.Mutex
	write *call
}

// Write leaves to package net what one call does not take, and so every error.
func (c *tcpConn) Write(b []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	written, _ := c.write.run(unsafe.Pointer(unsafe.SliceData(b)), len(b), 0)
	if written == len(b) {
		return written, nil
	}
	n, err := c.TCPConn.Write(b[written:])
	return written + n, err
}
