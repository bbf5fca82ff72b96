package compat_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

// The example is built as a user would build it: in a module of its own, which
// gets this one from a git URL. The other modules come from Go's local cache.
func TestTheExampleRunsFromAnotherModule(t *testing.T) {
	checkout, repository, user := testenv.Checkout(t), t.TempDir(), t.TempDir()
	env := os.Environ()
	run := func(dir string, args ...string) string {
		t.Helper()
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Dir, cmd.Env = dir, env
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", args, err, out)
		}
		return strings.TrimSpace(string(out))
	}
	run(repository, "git", "init", "-q", "-b", "main")
	run(repository, "git", "--work-tree", checkout, "add", "-A")
	run(repository, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-q", "--no-gpg-sign", "-m", "The checkout")

	cache := run(checkout, "go", "env", "GOMODCACHE")
	env = append(env, "GOFLAGS=-mod=mod", "GOWORK=off", "GOSUMDB=off", "GOPRIVATE="+module, "GONOPROXY="+module, "GOPROXY=file://"+cache+"/cache/download",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+repository+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module, "GIT_ALLOW_PROTOCOL=file")
	run(checkout, "cp", "-r", "example_test.go", "testdata", user)
	run(user, "go", "mod", "init", "example.com/user")
	run(user, "go", "get", module+"@"+run(repository, "git", "rev-parse", "HEAD"))
	copied := run(user, "go", "list", "-m", "-f", "{{.Dir}}", module)
	t.Cleanup(func() { // each run's commit is new, and would stay in the cache for ever
		run(user, "chmod", "-R", "u+w", copied)
		run(user, "rm", "-r", filepath.Clean(copied))
	})
	if out := run(user, "go", "test", "-v", "."); !strings.Contains(out, "--- PASS: Example") {
		t.Error(out)
	}
}
