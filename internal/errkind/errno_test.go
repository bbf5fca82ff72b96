package errkind

import (
	"net"
	"os"
	"syscall"
	"testing"
)

func TestThisSystemsErrors(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if _, err := net.Listen("tcp", listener.Addr().String()); !IsErrno(err, syscall.EADDRINUSE) || IsErrno(err, syscall.EPIPE) {
		t.Errorf("a busy port: %v", err)
	}
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	r.Close()
	if _, err := w.Write([]byte("x")); !IsErrno(err, syscall.EPIPE) {
		t.Errorf("a closed pipe: %v", err)
	}
}

func TestWindowsNumbersCountOnlyThere(t *testing.T) {
	err := &os.PathError{Op: "write", Err: syscall.Errno(232)}
	if !isErrnoOn("windows", err, syscall.EPIPE) || isErrnoOn("linux", err, syscall.EPIPE) || isErrnoOn("windows", err, syscall.EADDRINUSE) {
		t.Error("ERROR_NO_DATA is not just Windows' broken pipe")
	}
}
