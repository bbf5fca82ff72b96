package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func TestDemoPlaysTakesAGuestAndCleansUp(t *testing.T) {
	checkout, scratch := testenv.Checkout(t), t.TempDir()
	program, bootstrap := filepath.Join(checkout, "bin", "test", "testnet"), filepath.Join(scratch, "bootstrap")
	node := proc.Binary(t)
	proc.Build(t, "go", "build", "-o", program, filepath.Join(checkout, "testnet", "loopback"))
	demo := proc.Loopback.Exec(t, "env", "TMPDIR="+scratch, program, "--node", node, "--bootstrap", bootstrap)
	t.Cleanup(func() { demo.Stop() }) // killing it would orphan its nodes

	proc.Eventually(t, "a viewer that feeds a viewer", func() bool {
		return demo.Exited() || regexp.MustCompile(`viewer-\d+ +feeds +viewer-`).MatchString(demo.Stdout())
	})
	url := regexp.MustCompile(`http://\S+\.ts`).FindString(demo.Stdout())
	saved := filepath.Join(t.TempDir(), "saved.ts")
	proc.FFmpeg(t, "-analyzeduration", "500000", "-i", url+"?quality=full&delay=20s", "-t", "2", "-c", "copy", saved).Succeed()
	proc.Looped(t, proc.Pictures(t, filepath.Join(checkout, "testnet", "loopback", "clip.mp4")), proc.Pictures(t, saved))

	guest := proc.Start(t, "--join", bootstrap)
	proc.Eventually(t, "three cameras", func() bool { return len(guest.Search()) == 3 })

	if code := demo.Stop(); code != 0 {
		t.Errorf("the demo exits with %d on Ctrl-C", code)
	}
	proc.Eventually(t, "the demo's nodes to be gone", func() bool { return guest.Status().Peers == 0 })
	if left, _ := os.ReadDir(scratch); len(left) != 0 {
		t.Errorf("the demo left %v", left)
	}
}
