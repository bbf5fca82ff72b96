package cameras

import (
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// withoutFFmpeg starts a node on loopback that finds no programs.
func withoutFFmpeg(t *testing.T, flags ...string) *proc.Node {
	if runtime.GOOS == "windows" {
		t.Skip("this needs env")
	}
	host := proc.Host{Prefix: []string{"env", "PATH=" + t.TempDir()}}
	return host.Start(t, append(flags, "--listen", "/ip4/127.0.0.1/udp/0/quic-v1")...)
}

// awaitKeeper imports a clip until a keeper takes it, which shows that one can be found.
func awaitKeeper(t *testing.T, camera *proc.Node, path string) {
	proc.Eventually(t, "the keeper is listed", func() bool {
		command := camera.Command("publish", path, "--import", "--copies", "1")
		command.Succeed()
		return !strings.Contains(command.Stderr(), "0 of 1")
	})
}

func TestAKeeperTranscodesForACameraWithoutFFmpeg(t *testing.T) {
	t.Parallel()
	const pictures = 90
	path := proc.Clip(t, "phone.mp4", pictures/30, "-bf", "0")
	keeper := proc.Start(t, "--keep", "100M", "--transcode", "1")
	camera := withoutFFmpeg(t, "--join", keeper.Addr())
	awaitKeeper(t, camera, path)
	stream := camera.Publish(path, "--via-keeper", "--copies", "1", "--small-picture", "--reencode", "300k")
	stream.Succeed()
	camera.Kill()

	viewer, counts := proc.Start(t, "--join", keeper.Addr()), map[string]int{}
	for quality, size := range map[string]string{"full": "160x120", "reduced": "160x120", "small": "80x60"} {
		saved := filepath.Join(t.TempDir(), quality+".ts")
		viewer.Command("watch", stream.ID, "--quality", quality, "-o", saved).Succeed()
		counts[quality] = len(proc.Pictures(t, saved))
		if sums := proc.FFmpeg(t, "-i", saved, "-frames:v", "1", "-an", "-f", "framemd5", "-").Succeed(); !strings.Contains(sums, size) {
			t.Errorf("%s is not %s:\n%s", quality, size, sums)
		}
	}
	// On a machine so busy that the keeper is taken for dead, it goes on at the next keyframe.
	if log := camera.Stderr(); strings.Contains(log, "lost the keeper") {
		t.Logf("%v pictures, after:\n%s", counts, log)
	} else if counts["full"] != pictures || counts["small"] != pictures || counts["reduced"] > pictures/3 || strings.Contains(stream.Stderr(), "no keeper") {
		t.Errorf("%v pictures of %d; %s", counts, pictures, stream.Stderr())
	}
}

func TestAnUnwillingKeeperLeavesTheWorkToTheCamera(t *testing.T) {
	t.Parallel()
	path, keeper := proc.Clip(t, "phone.mp4", 1), proc.Start(t, "--keep", "100M")
	flags := []string{path, "--via-keeper", "--copies", "1", "--small-picture"}
	says := func(p *proc.Publication, words ...string) {
		t.Helper()
		if slices.ContainsFunc(words, func(w string) bool { return !strings.Contains(p.Stderr(), w) }) {
			t.Errorf("want %q in: %s", words, p.Stderr())
		}
	}

	unable := withoutFFmpeg(t, "--join", keeper.Addr())
	awaitKeeper(t, unable, path)
	refused := unable.Publish(flags...)
	if code := refused.Wait(); code != 1 {
		t.Errorf("without ffmpeg, publish exits with %d", code)
	}
	says(refused, "without --transcode", "apt install ffmpeg")

	able, saved := proc.Start(t, "--join", keeper.Addr()), filepath.Join(t.TempDir(), "small.ts")
	stream := able.Publish(flags...)
	stream.Succeed()
	says(stream, "so this node does")
	keeper.Command("watch", stream.ID, "--quality", "small", "-o", saved).Succeed()
	if got := len(proc.Pictures(t, saved)); got != 30 {
		t.Errorf("%d small pictures of 30", got)
	}
}
