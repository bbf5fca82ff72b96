// Package testenv finds what tests need from the machine that they run on.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing skips the test for a user, and fails it in CI, where a skip would
// hide that nothing was checked.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("this test needs %s", what)
	}
	t.Skipf("this test needs %s", what)
}

// Program returns the path of a program that the test needs.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name+" on the PATH; `make test` installs it")
	}
	return path
}

// Superuser says that the test needs to run as root.
func Superuser(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Missing(t, "to run as root")
	}
}

// Checkout returns the folder that holds go.mod.
func Checkout(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("the test does not run inside the checkout")
	return ""
}

// Sample returns the path of a file from other projects' test data. Those are
// kept outside the checkout, so the test skips where they are absent.
func Sample(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("VANTAGE_SAMPLES")
	if dir == "" {
		dir = filepath.Join(Checkout(t), "..", "shared", "samples")
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("no sample %s; set VANTAGE_SAMPLES to a folder that has it", name)
	}
	return path
}
