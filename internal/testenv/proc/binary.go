// Package proc runs real node processes for tests, and compares the pictures
// that they deliver with the source's.
package proc

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/gofrs/flock"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

var built struct {
	once sync.Once
	path string
	err  error
}

// Binary returns the path of the node program, built from this checkout
// unless VANTAGE_BINARY names another.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("VANTAGE_BINARY"); path != "" {
		return path
	}
	checkout := testenv.Checkout(t)
	built.once.Do(func() { built.path, built.err = build(checkout) })
	if built.err != nil {
		t.Fatal(built.err)
	}
	return built.path
}

// build writes to one place for all test packages, so only the first links.
func build(checkout string) (string, error) {
	path := filepath.Join(checkout, "bin", "test", "node")
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	cmd := exec.Command("go", "build", "-o", path, "./cmd/node")
	cmd.Dir = checkout
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build the node: %w\n%s", err, out)
	}
	// go test reuses a result until a file that the test looked at changes.
	_, err := os.Stat(path)
	return path, err
}

// Build runs a command that compiles something, for as long as that takes.
func Build(t testing.TB, program string, args ...string) {
	t.Helper()
	if out, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s %v: %v\n%s", program, args, err, out)
	}
}
