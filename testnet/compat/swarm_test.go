package compat_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

const firstRelease = "ed51feb9e7baf742769512b3f3d109ae697f50b3"

// released builds a release's program from the checkout's history.
func released(t *testing.T, commit string) string {
	folder := t.TempDir()
	source, program := filepath.Join(folder, "source.tar"), filepath.Join(folder, "node")
	if out, err := exec.Command("git", "-C", testenv.Checkout(t), "archive", "-o", source, commit).CombinedOutput(); err != nil {
		t.Skipf("this checkout lacks the release's commit: %v: %s", err, out)
	}
	proc.Build(t, "tar", "-C", folder, "-xf", source)
	proc.Build(t, "go", "build", "-C", folder, "-buildvcs=false", "-o", program, "./cmd/node")
	return program
}

func TestReleasedNodesShareASwarmWithThese(t *testing.T) {
	old, current := proc.Host{Program: released(t, firstRelease)}, proc.Loopback
	clip := proc.Clip(t, "clip.mp4", 2)
	t.Run("a private stream", func(t *testing.T) {
		camera := current.Start(t)
		stream, viewer := camera.Publish(clip, "--loop", "--private"), old.Start(t, "--join", camera.Addr())
		if player := viewer.Command("watch", stream.ID); player.Wait() == 0 || player.Stdout() != "" {
			t.Errorf("a released node played %d bytes of it: %s", len(player.Stdout()), player.Stderr())
		}
		viewer.Status() // it still answers
	})
	t.Run("a codec that it does not know", func(t *testing.T) {
		av1 := proc.Clip(t, "av1.mp4", 1, "-c:v", "libaom-av1", "-usage", "realtime", "-cpu-used", "8")
		keeper := old.Start(t, "--keep", "1G")
		camera := current.Start(t, "--join", keeper.Addr())
		stream := camera.Publish(av1, "--import", "--copies", "1")
		stream.Succeed()
		camera.Stop()
		if player := keeper.Command("watch", stream.ID); player.Wait() == 0 || !strings.Contains(player.Stderr(), "a newer version") {
			t.Errorf("a released node says: %s", player.Stderr())
		}
		saved := filepath.Join(t.TempDir(), "kept.mp4")
		current.Start(t, "--join", keeper.Addr()).Command("watch", stream.ID, "-o", saved).Succeed()
		proc.SamePictures(t, proc.Pictures(t, av1), proc.Pictures(t, saved))
	})
	for name, hosts := range map[string][3]proc.Host{"old camera": {old, current, old}, "new camera": {current, old, current}} {
		t.Run(name, func(t *testing.T) {
			camera := hosts[0].Start(t)
			stream := camera.Publish(clip, "--loop", "--at", "53.544,9.966")
			var players []*proc.Process
			var files []string
			for _, host := range hosts[1:] {
				viewer := host.Start(t, "--join", camera.Addr())
				proc.Eventually(t, "the stream is found", func() bool { return len(viewer.Search("--near", "53.544,9.966")) == 1 })
				files = append(files, filepath.Join(t.TempDir(), "seen.ts"))
				players = append(players, viewer.Command("watch", stream.Link, "--quality", "full", "--delay", "20s", "-o", files[len(files)-1]))
				proc.Eventually(t, "video arrives", func() bool { return viewer.Status().Stream(stream.ID).ReceivedBytes > 200_000 })
			}
			stream.Stop()
			for i, player := range players {
				player.Succeed()
				proc.Looped(t, proc.Pictures(t, clip), proc.Pictures(t, files[i]))
			}
		})
	}
}
