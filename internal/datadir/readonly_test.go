//go:build unix

package datadir

import (
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestReadOnlyFolderIsNamed(t *testing.T) {
	path, err := os.MkdirTemp("", "read-only") // t.TempDir is closed to other users
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(path) })
	if err := os.Chmod(path, 0o555); err != nil {
		t.Fatal(err)
	}
	if os.Geteuid() == 0 { // permissions do not bind root
		const nobody = 65534
		if err := syscall.Seteuid(nobody); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = syscall.Seteuid(0) })
	}
	want := "cannot write to the data folder " + path + ": permission denied"
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}
