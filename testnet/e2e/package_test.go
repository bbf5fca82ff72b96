package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func TestDebianPackageWorksOutsideTheCheckout(t *testing.T) {
	dpkg, folder := testenv.Program(t, "dpkg-deb"), t.TempDir()
	script := filepath.Join(testenv.Checkout(t), "scripts", "deb")
	proc.Loopback.Exec(t, "env", "DEB_COMPRESSION=0", script, proc.Binary(t), "1.0", "all", folder).Succeed()
	proc.Loopback.Exec(t, dpkg, "--extract", filepath.Join(folder, "vantage_1.0_all.deb"), folder).Succeed()

	unit, err := os.ReadFile(filepath.Join(folder, "lib/systemd/system/vantage.service"))
	if err != nil || !strings.Contains(string(unit), "ExecStart=/usr/bin/vantage") {
		t.Errorf("the systemd unit: %v\n%s", err, unit)
	}
	program := filepath.Join(folder, "usr/bin/vantage")
	if help := proc.Loopback.Exec(t, program, "watch", "--help").Succeed(); !strings.Contains(help, "vantage watch ID --join") {
		t.Errorf("help does not use the program's name:\n%s", help)
	}
	const complete = `PATH=$1/usr/bin:$PATH; . "$1/usr/share/bash-completion/completions/vantage"
		try() { COMP_WORDS=(vantage "$@") COMP_CWORD=$#; _vantage; echo "${COMPREPLY[@]}"; }
		try pub; try watch --qu; try watch --quality re`
	if got := proc.Loopback.Exec(t, testenv.Program(t, "bash"), "-c", complete, "-", folder).Succeed(); got != "publish publications\n--quality\nreduced\n" {
		t.Errorf("completion gives %q", got)
	}
	publishFindAndWatch(t, program)
}

func TestGoInstallFromACloneWorks(t *testing.T) {
	git, checkout, folder := testenv.Program(t, "git"), testenv.Checkout(t), t.TempDir()
	if _, err := os.Stat(filepath.Join(checkout, ".git")); err != nil {
		testenv.Missing(t, "a git checkout")
	}
	clone := filepath.Join(folder, "clone")
	proc.Loopback.Exec(t, git, "clone", "--quiet", "--depth", "1", "file://"+checkout, clone).Succeed()
	proc.Build(t, "env", "GOBIN="+folder, "go", "-C", clone, "install", "./cmd/node")
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	publishFindAndWatch(t, filepath.Join(folder, "node"))
}

func publishFindAndWatch(t *testing.T, program string) {
	t.Helper()
	clip := proc.Clip(t, "clip.mp4", 2)
	t.Setenv("VANTAGE_BINARY", program)
	t.Chdir(filepath.Dir(clip))

	camera := proc.Start(t)
	stream := camera.Publish("clip.mp4", "--loop", "--at", "59.3293,18.0686")
	node := proc.Start(t, "--join", camera.Addr())
	found := findOne(t, node, "--near", "59.33,18.07")
	watch := node.Command("watch", found.ID, "--quality", "full", "--delay", "20s", "-o", "saved.ts")
	proc.Eventually(t, "some video", func() bool {
		info, err := os.Stat("saved.ts")
		return watch.Exited() || err == nil && info.Size() > 40_000
	})
	stream.Stop()
	watch.Succeed()
	proc.Looped(t, proc.Pictures(t, clip), proc.Pictures(t, "saved.ts"))
	if page := get(t, node.HTTP+"/"); page.status != 200 || !strings.Contains(page.body, "Vantage") {
		t.Errorf("the page: %v", page)
	}
}
