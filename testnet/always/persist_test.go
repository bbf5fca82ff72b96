package always

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/persist"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func fetch(t *testing.T, url string) string {
	response, err := http.Get(url)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	return string(body)
}

func stateOf(t *testing.T, n *proc.Node, name string) persist.State {
	var status struct{ Publications []persist.State }
	must(t, json.Unmarshal([]byte(fetch(t, n.HTTP+"/api/v1/status")), &status))
	for _, p := range status.Publications {
		if p.Name == name {
			return p
		}
	}
	return persist.State{}
}

// closedPort returns an address at which nothing listens.
func closedPort(t testing.TB) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	return l.Addr().String()
}

func TestOneURLPlaysAfterStopAndStartAndAfterAKill(t *testing.T) {
	t.Parallel()
	viewer, clip := proc.Start(t), proc.Clip(t, "clip.flv", 2)
	wall := proc.Start(t, "--join", viewer.Addr())
	p := wall.Publish("rtmp", "--persist", "--name", "studio", "--at", "53.5,9.9")
	p.Succeed()
	srt := wall.Publish("srt", "--persist")
	saved := filepath.Join(t.TempDir(), "all.ts")
	follower := viewer.Command("watch", p.Link, "--follow", "--quality", "full", "--delay", "30s", "-o", saved)
	if found := viewer.Search(); len(found) != 0 {
		t.Errorf("a stream that waits for its encoder is found: %+v", found)
	}

	var ids []string
	awaitNext := func() {
		proc.Eventually(t, "the follower is at the next stream", func() bool {
			id := stateOf(t, wall, "studio").Stream
			return id != "" && !slices.Contains(ids, id) && len(wall.Status().Stream(id).Children) > 0
		})
		ids = append(ids, stateOf(t, wall, "studio").Stream)
	}
	send := func() { proc.FFmpeg(t, "-re", "-i", clip, "-c", "copy", "-f", "flv", p.Ingest).Succeed() }
	for range 2 {
		awaitNext()
		send()
	}
	awaitNext()
	wall.Kill()
	wall = proc.Start(t, "--join", viewer.Addr(), "--data", wall.Data)
	awaitNext()
	send()
	awaitNext()
	if code := follower.Stop(); code != 0 || ids[0] != p.ID {
		t.Errorf("the follower exited with %d, after %v, of which %s was announced", code, ids, p.ID)
	}
	source, got := proc.Pictures(t, clip), proc.Pictures(t, saved)
	proc.SamePictures(t, slices.Repeat(source, 3), got)
	if !slices.IsSortedFunc(got, func(a, b proc.Picture) int { return int(a.Time - b.Time) }) {
		t.Error("time runs backwards where two streams join")
	}

	if again := wall.Publish("srt", "--persist"); again.Ingest != srt.Ingest || again.Link != srt.Link {
		t.Errorf("the SRT URL was %s, and is %s", srt.Ingest, again.Ingest)
	}
	wall.Command("unpublish", "studio").Succeed()
	if proc.FFmpeg(t, "-i", clip, "-c", "copy", "-f", "flv", p.Ingest).Wait() == 0 {
		t.Error("the URL works after unpublish")
	}
	wall.Stop()
	if text := wall.Command("status").Succeed(); strings.Contains(text, "studio") || !strings.Contains(text, "live (srt) is DOWN") {
		t.Errorf("with no node running, status says:\n%s", text)
	}
}

func TestCameraThatIsDownIsWaitedForAndItsPasswordIsKept(t *testing.T) {
	t.Parallel()
	n := proc.Start(t)
	p := n.Publish("rtsp://admin:hunter2@"+closedPort(t)+"/stream", "--persist", "--name", "gate")
	if p.Succeed(); p.ID == "" || !strings.Contains(p.Stderr(), "goes on trying") {
		t.Errorf("got the id %q, and %s", p.ID, p.Stderr())
	}
	metrics, status := fetch(t, n.HTTP+"/metrics"), n.Command("status").Succeed()
	if !strings.Contains(metrics, `vantage_publication_up{name="gate"} 0`) || !strings.Contains(metrics, `vantage_publication_down_since_seconds{name="gate",why="the camera at`) ||
		!strings.Contains(status, "DOWN since") || !strings.Contains(status, "connection refused") {
		t.Errorf("status and the metrics do not say what is down, since when and why:\n%s", status)
	}
	if strings.Contains(metrics+status+string(n.Status().Raw)+n.Stderr()+p.Stderr(), "hunter2") {
		t.Error("the password is shown")
	}
	if info, err := os.Stat(filepath.Join(n.Data, "publications.json")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the stored publications: %v, %v", info, err)
	}
	for _, args := range [][]string{{"publish", "absent.mp4", "--persist", "--name", "gate"}, {"publish", "-", "--persist"}, {"unpublish", "yard"}} {
		if n.Command(args...).Wait() == 0 || !strings.HasPrefix(stateOf(t, n, "gate").Source, "rtsp://") {
			t.Errorf("%v succeeded, or cost the camera", args)
		}
	}
}

func TestConfigFileRunsWhatItCanAndIsFollowed(t *testing.T) {
	t.Parallel()
	clip := proc.Clip(t, "clip.mp4", 1)
	path := filepath.Join(filepath.Dir(clip), "vantage.yaml")
	const file = "rtsp: 127.0.0.1:0\npublish:\n  - source: clip.mp4\n    name: yard\n    at: 53.5, 9.9\n    record: true\n    retain: 2s\n  - source: clip.mp4\n    name: gate\n    %s: Gate\n"
	writeFile(t, path, fmt.Sprintf(file, "titel"))
	n := proc.Start(t, "--config", path)
	proc.Eventually(t, "the sound camera is up and found", func() bool { return stateOf(t, n, "yard").Up && len(n.Search()) == 1 })
	yard := stateOf(t, n, "yard")
	if why := stateOf(t, n, "gate").Why; !strings.Contains(why, "vantage.yaml, line 10") || !strings.Contains(n.Stderr(), "line 10") || n.RTSP == "" {
		t.Errorf("the mistake is given as %q, and logged as %s", why, n.Stderr())
	}
	writeFile(t, path, fmt.Sprintf(file, "title"))
	proc.Eventually(t, "the mended camera is up", func() bool { return stateOf(t, n, "gate").Up })
	proc.Eventually(t, "the recording is trimmed", func() bool { return strings.Contains(fetch(t, n.HTTP+"/api/v1/recordings"), "kept_from") })
	writeFile(t, path, strings.Split(file, "  - source: clip.mp4\n    name: gate")[0])
	proc.Eventually(t, "the removed camera is gone", func() bool { return stateOf(t, n, "gate").Name == "" })
	if now := stateOf(t, n, "yard"); now != yard {
		t.Errorf("the other camera was disturbed: %+v, then %+v", yard, now)
	}
}

func TestPrivateLinkStaysUntilANewKeyIsAskedFor(t *testing.T) {
	t.Parallel()
	clip := proc.Clip(t, "clip.mp4", 1)
	n := proc.Start(t)
	link := n.Publish(clip, "--persist", "--private").Link
	name, key, _ := strings.Cut(link, "#")
	n.Kill()
	n = proc.Start(t, "--data", n.Data, "--rtsp", "0")
	plays := func(key string) bool {
		proc.Eventually(t, "it is up", func() bool { return stateOf(t, n, "live").Up })
		return proc.FFmpeg(t, "-analyzeduration", "1", "-i", n.RTSP+"/"+name+"?key="+key, "-frames:v", "1", "-f", "null", "-").Wait() == 0
	}
	proc.Eventually(t, "the key opens it after a kill", func() bool { return plays(key) })
	if again := n.Publish(clip, "--persist", "--private", "--title", "Hall").Link; again != link || !strings.Contains(n.Command("publications").Succeed(), link) {
		t.Errorf("the link was %s, and is %s", link, again)
	}
	_, newKey, _ := strings.Cut(n.Publish(clip, "--persist", "--private", "--new-key").Link, "#")
	proc.Eventually(t, "the new key opens it", func() bool { return plays(newKey) })
	if plays(key) || strings.Contains(n.Stderr()+string(n.Status().Raw), key) {
		t.Error("the old key still opens it, or was shown")
	}
}

func TestHiddenCameraStaysDownOnANodeThatShowsItsAddress(t *testing.T) {
	t.Parallel()
	relay := proc.Start(t, "--relay")
	n := proc.Start(t, "--hide-address", "--join", relay.Addr())
	n.Publish("rtmp", "--persist").Succeed()
	n.Stop()
	n = proc.Start(t, "--data", n.Data)
	proc.Eventually(t, "it says why it is down", func() bool { return strings.Contains(stateOf(t, n, "live").Why, "--hide-address") })
	if streams := n.Status().Streams; len(streams) > 0 {
		t.Errorf("it publishes %+v", streams)
	}
}
