package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// viewer is a node with a player that saves what it is given.
type viewer struct {
	output string
	status func() proc.Status
	// saved waits for the stream's end, and returns the player's file.
	saved func() string
}

// gatherAudience starts five viewers, each through another output: two with a
// node of their own, and three on running nodes. The camera will not serve the
// last, which leaves that one nobody but the other viewers.
func gatherAudience(t *testing.T, join string, camera *proc.Node, id string) []viewer {
	t.Helper()
	folder := t.TempDir()
	file := func(name string) string { return filepath.Join(folder, name) }
	alone := func(output, target string) viewer {
		data := t.TempDir()
		watch := proc.Loopback.Command(t, "watch", id, "-o", target, "--quality", "full", "--delay", "20s", "--join", join, "--data", data)
		proc.Eventually(t, "the command's own node", func() bool {
			_, err := os.Stat(filepath.Join(data, "running.json"))
			return err == nil || watch.Exited()
		})
		return viewer{output, func() proc.Status { return proc.Loopback.Status(t, data) }, func() string {
			if piped := watch.Succeed(); target == "-" {
				return writeFile(t, file("piped.ts"), piped)
			}
			return target
		}}
	}
	const query = "?quality=full&delay=20s"
	overHTTP := func(extension string) viewer {
		node := proc.Start(t, "--join", join)
		return viewer{"HTTP " + extension, node.Status, download(t, node.HTTP+"/stream/"+id+extension+query, file("http"+extension))}
	}
	node := proc.Start(t, "--join", join)
	camera.Command("block", node.Peer).Succeed()
	ffmpeg := proc.FFmpeg(t, "-copyts", "-live_start_index", "0", "-i", node.HTTP+"/stream/"+id+"/index.m3u8"+query, "-c", "copy", file("hls.ts"))
	hls := viewer{"HLS", node.Status, func() string { ffmpeg.Succeed(); return file("hls.ts") }}
	return []viewer{alone("pipe", "-"), alone("MP4 file", file("saved.mp4")), overHTTP(".ts"), overHTTP(".mp4"), hls}
}

// download saves url in the background, and returns what waits for the file.
func download(t *testing.T, url, path string) func() string {
	done := make(chan error, 1)
	go func() {
		response, err := (&http.Client{Timeout: 2 * proc.Patience}).Get(url)
		if err != nil {
			done <- err
			return
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err == nil && response.StatusCode != http.StatusOK {
			err = fmt.Errorf("%s: %s", response.Status, body)
		}
		if err == nil {
			err = os.WriteFile(path, body, 0o600)
		}
		done <- err
	}()
	return func() string {
		t.Helper()
		if err := <-done; err != nil {
			t.Fatalf("%s: %v", url, err)
		}
		return path
	}
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// awaitRelaying waits until every viewer is fed, and one by other viewers alone.
func awaitRelaying(t *testing.T, audience []viewer, id, publisher string) {
	t.Helper()
	proc.Eventually(t, "a viewer that only viewers feed", func() bool {
		relayed := false
		for _, v := range audience {
			stream := v.status().Stream(id)
			if stream.ReceivedBytes == 0 || len(stream.Parents) == 0 {
				return false
			}
			relayed = relayed || !slices.ContainsFunc(stream.Parents, func(p proc.Partner) bool { return p.Peer == publisher })
		}
		return relayed
	})
}

// findOne waits until a search gives exactly one stream.
func findOne(t *testing.T, node *proc.Node, args ...string) proc.Result {
	t.Helper()
	var found []proc.Result
	proc.Eventually(t, "the stream to be listed", func() bool {
		found = node.Search(args...)
		return len(found) > 0
	})
	if len(found) != 1 {
		t.Fatalf("found %v, want one stream", found)
	}
	return found[0]
}

// soundLead is how long before the last picture the last sound begins. An
// output that keeps them in step has the source's.
func soundLead(t *testing.T, path string, pictures []proc.Picture) time.Duration {
	t.Helper()
	sounds := proc.Sounds(t, path)
	if len(sounds) == 0 {
		t.Fatalf("%s has no sound", path)
	}
	return pictures[len(pictures)-1].Time - sounds[len(sounds)-1].Time
}
