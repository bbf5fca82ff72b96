package errkind

import (
	"errors"
	"runtime"
	"slices"
	"syscall"
)

// onWindows holds the numbers of winerror.h that mean the same as each error.
var onWindows = map[syscall.Errno][]syscall.Errno{
	syscall.EPIPE:         {109, 232, 233}, // ERROR_BROKEN_PIPE, ERROR_NO_DATA, ERROR_PIPE_NOT_CONNECTED
	syscall.EADDRINUSE:    {10048},         // WSAEADDRINUSE
	syscall.EADDRNOTAVAIL: {10049},         // WSAEADDRNOTAVAIL
	syscall.ENETUNREACH:   {10051, 1231},   // WSAENETUNREACH, ERROR_NETWORK_UNREACHABLE
	syscall.ECONNREFUSED:  {10061, 1225},   // WSAECONNREFUSED, ERROR_CONNECTION_REFUSED
}

// IsErrno is [errors.Is] for an error that has its Unix name. On Windows, Go's
// syscall.EPIPE and its kin are invented numbers that no call ever returns.
func IsErrno(err error, target syscall.Errno) bool { return isErrnoOn(runtime.GOOS, err, target) }

func isErrnoOn(system string, err error, target syscall.Errno) bool {
	return errors.Is(err, target) ||
		system == "windows" && slices.ContainsFunc(onWindows[target], func(n syscall.Errno) bool { return errors.Is(err, n) })
}
