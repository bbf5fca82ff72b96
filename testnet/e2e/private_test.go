package e2e

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func TestAPrivateStreamPlaysOnlyByItsLink(t *testing.T) {
	t.Parallel()
	const title = "Grandmother's birthday"
	clip := proc.Clip(t, "clip.mp4", 6)
	want := proc.Pictures(t, clip)
	keeper := proc.Start(t, "--keep", "100MB", "-v")
	camera, viewer := proc.Start(t, "--join", keeper.Addr(), "-v"), proc.Start(t, "--join", keeper.Addr(), "-v")
	stream := camera.Publish(clip, "--private", "--loop", "--record", "--copies", "1", "--title", title, "--at", "53.544,9.966")
	name, key, _ := strings.Cut(stream.Link, "#")

	live := filepath.Join(t.TempDir(), "live.ts")
	player := viewer.Command("watch", stream.Link, "--quality", "full", "--delay", "20s", "-o", live)
	proc.Eventually(t, "video arrives", func() bool { return viewer.Status().Stream(stream.ID).ReceivedBytes > 100_000 })
	for link, message := range map[string]string{
		stream.ID: "is private", private.NewKey().Link(name): "does not open", stream.Link[:len(stream.Link)-5]: "cut off",
	} {
		refused := viewer.Command("watch", link)
		if refused.Wait() == 0 || refused.Stdout() != "" || !strings.Contains(refused.Stderr(), message) || strings.Contains(refused.Stderr(), key[:20]) {
			t.Errorf("watch %s wrote %d bytes, and said %q", link, len(refused.Stdout()), refused.Stderr())
		}
	}
	if found := viewer.Search(); len(found) > 0 {
		t.Errorf("a search finds %+v", found)
	}
	shown := string(camera.Status().Raw) + string(viewer.Status().Raw)
	stream.Stop()
	player.Succeed()
	proc.Looped(t, want, proc.Pictures(t, live))

	camera.Stop()
	saved := filepath.Join(t.TempDir(), "saved.mp4")
	viewer.Command("watch", stream.ID+"#"+key, "-o", saved).Succeed()
	proc.Looped(t, want, proc.Pictures(t, saved))
	proc.Looped(t, want, proc.Pictures(t, viewer.HTTP+"/stream/"+stream.ID+"/index.m3u8?key="+key))

	if shown += camera.Stderr() + viewer.Stderr() + keeper.Stderr(); strings.Contains(shown, key) || strings.Contains(shown, title) {
		t.Errorf("a status or a log has the key or the title:\n%s", shown)
	}
	source, _ := os.ReadFile(clip)
	kept := contentsOf(t, keeper.Data)
	if len(kept) < 100_000 || bytes.Contains(kept, []byte(title)) {
		t.Errorf("the keeper has %d bytes, or the title", len(kept))
	}
	_, video, _ := bytes.Cut(source, []byte("mdat"))
	for at := 0; at < len(video)/2; at += 500 {
		if run := video[at : at+24]; len(bytes.Trim(run, "\x00")) > 16 && bytes.Contains(kept, run) {
			t.Fatalf("the keeper has the source's bytes at %d", at)
		}
	}
}

func contentsOf(t *testing.T, folder string) (all []byte) {
	err := filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			content, _ := os.ReadFile(path) // a temporary file may be gone
			all = append(all, content...)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}
