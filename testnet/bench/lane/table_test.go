//go:build bench

package lane

import (
	"fmt"
	"os"
	"testing"
	"text/tabwriter"
)

var onOff = map[bool]string{true: "on", false: "off"}

// newTable returns a function that adds a row. The table is printed when the test ends.
func newTable(t *testing.T, title, header string) func(format string, args ...any) {
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, header)
	t.Cleanup(func() {
		fmt.Printf("\n%s\n", title)
		w.Flush()
	})
	return func(format string, args ...any) { fmt.Fprintf(w, format+"\n", args...) }
}
