package nonblock

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A call makes one kind of system call on a socket, for one goroutine at a time. It
// holds the arguments, since a closure over them would be allocated for each packet.
type call struct {
	// await is the socket's RawConn.Read or Write, and try is c.attempt.
	await  func(try func(fd uintptr) bool) error
	try    func(fd uintptr) bool
	number uintptr

	pointer       unsafe.Pointer
	length, flags uintptr
	result        uintptr
	errno         syscall.Errno
}

func newCall(number uintptr, await func(func(uintptr) bool) error) *call {
	c := &call{number: number, await: await}
	c.try = c.attempt
	return c
}

func (c *call) attempt(fd uintptr) (done bool) {
	c.result, _, c.errno = unix.RawSyscall6(c.number, fd, uintptr(c.pointer), c.length, c.flags, 0, 0)
	return c.errno != unix.EAGAIN
}

// run waits until the socket is ready. Its error is a [syscall.Errno] if the call failed, and package net's if the wait did.
func (c *call) run(pointer unsafe.Pointer, length, flags int) (int, error) {
	c.pointer, c.length, c.flags = pointer, uintptr(length), uintptr(flags)
	err := c.await(c.try)
	if c.pointer = nil; err != nil {
		return 0, err
	} else if c.errno != 0 {
		return 0, c.errno
	}
	return int(c.result), nil
}
