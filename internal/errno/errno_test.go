package errno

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
	if _, err := net.Listen("tcp", listener.Addr().String()); !Is(err, syscall.EADDRINUSE) || Is(err, syscall.EPIPE) {
		t.Errorf("a busy port: %v", err)
	}
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	r.Close()
	if _, err := w.Write([]byte("x")); !Is(err, syscall.EPIPE) {
		t.Errorf("a closed pipe: %v", err)
	}
}

func TestWindowsNumbersCountOnlyThere(t *testing.T) {
	err := &os.PathError{Op: "write", Err: syscall.Errno(232)}
	if !is("windows", err, syscall.EPIPE) || is("linux", err, syscall.EPIPE) || is("windows", err, syscall.EADDRINUSE) {
		t.Error("ERROR_NO_DATA is not just Windows' broken pipe")
	}
}
