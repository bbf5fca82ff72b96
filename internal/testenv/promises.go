package testenv

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"
)

var promise = flag.Bool("promise", false, "add what is new to the lists of what has been released")

// KeepsPromises fails for each line of a file that is not among have.
func KeepsPromises(t testing.TB, file string, have []string) {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil && !*promise {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); !slices.Contains(have, line) {
			t.Errorf("a release had this, and it is gone or changed: %s", line)
		}
	}
	if *promise && !t.Failed() {
		lines := slices.Compact(slices.Sorted(slices.Values(have)))
		if err := os.WriteFile(file, []byte(strings.Join(lines, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
