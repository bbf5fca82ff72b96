package simlink

import (
	"os"
	"sync"
	"syscall"
)

// dfSocket accepts any socket option. quic-go so believes that it has set DF, and
// discovers the path's MTU as it does on a real socket.
type dfSocket struct{ *socket }

func (dfSocket) SyscallConn() (syscall.RawConn, error) { return noDescriptor{}, nil }

type noDescriptor struct{}

func (noDescriptor) Control(func(uintptr)) error    { return nil }
func (noDescriptor) Read(func(uintptr) bool) error  { return syscall.EINVAL }
func (noDescriptor) Write(func(uintptr) bool) error { return syscall.EINVAL }

// quietBufferWarning is needed because quic-go reads a dfSocket's buffer size as zero.
var quietBufferWarning = sync.OnceFunc(func() { _ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true") })
