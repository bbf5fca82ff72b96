package e2e

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func TestImportIsFoundByTimeAndPlaysThroughEveryDoor(t *testing.T) {
	t.Parallel()
	clip := proc.Clip(t, "clip.mp4", 5)
	want := proc.Pictures(t, clip)
	keeper := proc.Start(t, "--keep", "1GB")
	camera := t.TempDir()
	var stream struct{ ID string }
	imported := proc.Loopback.Command(t, "publish", clip, "--import", "--time", "2021-06-01T12:00:00Z", "--copies", "1",
		"--at", "60,5", "--json", "--data", camera, "--join", keeper.Addr())
	imported.Line(&stream)
	imported.Succeed()

	node := proc.Start(t, "--join", keeper.Addr())
	found := findOne(t, node, "--near", "60,5", "--from", "2021-05-31", "--to", "2021-06-02")
	if found.Live || !found.Start.Equal(time.Date(2021, 6, 1, 12, 0, 0, 0, time.UTC)) || found.End.Sub(found.Start).Round(time.Second) != 5*time.Second {
		t.Errorf("found %+v", found)
	}
	saved := filepath.Join(t.TempDir(), "saved.mp4")
	node.Command("watch", stream.ID, "-o", saved).Succeed()
	proc.SamePictures(t, want, proc.Pictures(t, saved))
	proc.SamePictures(t, want, proc.Pictures(t, node.HTTP+"/stream/"+stream.ID+"/index.m3u8"))
	node.Command("watch", stream.ID, "--from", "-1.5s", "-o", saved).Succeed()
	if skipped := proc.TailOf(t, want, proc.Pictures(t, saved)); skipped != 90 {
		t.Errorf("--from -1.5s begins at picture %d, want the keyframe at 90", skipped)
	}

	pinner := t.TempDir()
	proc.Loopback.Command(t, "pin", stream.ID, "--data", pinner, "--join", keeper.Addr()).Succeed()
	if held := proc.Loopback.Command(t, "recordings", "--json", "--data", pinner).Succeed(); !strings.Contains(held, `"reason":"pinned","whole":true`) {
		t.Errorf("after pin with no running node: %s", held)
	}

	proc.Loopback.Command(t, "withdraw", stream.ID, "--data", camera, "--join", keeper.Addr()).Succeed()
	proc.Eventually(t, "the keeper to delete it", func() bool { return keeper.Command("recordings", "--json").Succeed() == "" })
}
