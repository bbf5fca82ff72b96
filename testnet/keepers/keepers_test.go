// Package keepers_test tries recordings and keepers with real processes.
package keepers_test

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

const harbour = "35.45,139.65"

// recording is a line of `recordings --json`.
type recording struct {
	ID, Reason  string
	Bytes       int64
	Whole, Live bool
	Copies      int
}

func recordings(t *testing.T, n *proc.Node) (all []recording) {
	t.Helper()
	for lines := json.NewDecoder(strings.NewReader(n.Command("recordings", "--json").Succeed())); lines.More(); {
		var r recording
		if err := lines.Decode(&r); err != nil {
			t.Fatal(err)
		}
		all = append(all, r)
	}
	return all
}

func awaitWhole(t *testing.T, n *proc.Node, id string) {
	t.Helper()
	proc.Eventually(t, "the node has the whole recording", func() bool {
		return slices.ContainsFunc(recordings(t, n), func(r recording) bool { return r.ID == id && r.Whole })
	})
}

func startKeeper(t *testing.T, bootstrap *proc.Node, at string) *proc.Node {
	return proc.Start(t, "--join", bootstrap.Addr(), "--keep", "100M", "--at", at)
}

func save(t *testing.T, n *proc.Node, id string, flags ...string) []proc.Picture {
	t.Helper()
	file := filepath.Join(t.TempDir(), "saved.mp4")
	n.Command(append([]string{"watch", id, "-o", file}, flags...)...).Succeed()
	return proc.Pictures(t, file)
}

func TestRecordingOutlivesItsCameraAndAKeeper(t *testing.T) {
	t.Parallel()
	clip, bootstrap := proc.Clip(t, "clip.mp4", 4), proc.Start(t)
	first, second := startKeeper(t, bootstrap, "35.5,139.6"), startKeeper(t, bootstrap, "36,139")
	camera := proc.Start(t, "--join", bootstrap.Addr())
	stream := camera.Publish(clip, "--record", "--at", harbour)
	stream.Succeed()
	awaitWhole(t, first, stream.ID)
	awaitWhole(t, second, stream.ID)
	camera.Kill()
	first.Kill()

	newcomer := proc.Start(t, "--join", bootstrap.Addr())
	proc.Eventually(t, "the recording is found by place and time", func() bool {
		found := newcomer.Search("--near", harbour, "--radius", "1km", "--from", "1h ago", "--recorded")
		return len(found) == 1 && found[0].ID == stream.ID && !found[0].Live
	})
	if found := newcomer.Search("--near", harbour, "--radius", "1km", "--to", "1h ago"); len(found) > 0 {
		t.Errorf("it is found before it was filmed: %+v", found)
	}
	source := proc.Pictures(t, clip)
	proc.SamePictures(t, source, save(t, newcomer, stream.ID))

	third := startKeeper(t, bootstrap, "37,139")
	awaitWhole(t, third, stream.ID)
	second.Kill()
	proc.SamePictures(t, source, save(t, third, stream.ID))
}

func TestKillingTheRootKeeperCostsTheRecordingNothing(t *testing.T) {
	t.Parallel()
	clip, bootstrap := proc.Clip(t, "clip.ts", 6), proc.Start(t)
	keepers := []*proc.Node{startKeeper(t, bootstrap, "35.5,139.6"), startKeeper(t, bootstrap, "36,139")}
	camera, viewer := proc.Start(t, "--join", bootstrap.Addr()), proc.Start(t, "--join", bootstrap.Addr())
	video, err := os.ReadFile(clip)
	if err != nil {
		t.Fatal(err)
	}
	// The second half is held back until the next keeper has taken over, however slow the machine.
	stream := camera.Publish("-", "--via-keeper", "--at", harbour)
	feed := func(part []byte) {
		if _, err := stream.Stdin().Write(part); err != nil {
			t.Fatal(err)
		}
	}
	feed(video[:len(video)/2])
	var root int
	proc.Eventually(t, "a keeper is the root", func() bool {
		root = slices.IndexFunc(keepers, func(k *proc.Node) bool { return strings.Contains(k.Stderr(), "root of a live stream") })
		return root >= 0
	})
	watched := filepath.Join(t.TempDir(), "watched.ts")
	watching := viewer.Command("watch", stream.ID, "-o", watched, "--quality", "full")
	proc.Eventually(t, "the viewer is playing", func() bool {
		info, err := os.Stat(watched)
		return err == nil && info.Size() > 0
	})
	keepers[root].Kill()
	proc.Eventually(t, "the viewer has found the next keeper", func() bool {
		return slices.ContainsFunc(viewer.Status().Stream(stream.ID).Parents, func(p proc.Partner) bool {
			return p.Peer == keepers[1-root].Peer
		})
	})
	feed(video[len(video)/2:])
	stream.Stdin().Close()
	stream.Succeed()
	watching.Succeed()

	source, seen := proc.Pictures(t, clip), proc.Pictures(t, watched)
	if seen[len(seen)-1].MD5 != source[len(source)-1].MD5 {
		t.Error("the viewer did not see the stream to its end")
	}
	awaitWhole(t, keepers[1-root], stream.ID)
	camera.Kill()
	proc.SamePictures(t, source, save(t, viewer, stream.ID))
}

func TestImportSeekPinAndWithdraw(t *testing.T) {
	t.Parallel()
	clip, keeper := proc.Clip(t, "clip.mp4", 6), proc.Start(t, "--keep", "100M")
	camera, fan := proc.Start(t, "--join", keeper.Addr()), proc.Start(t, "--join", keeper.Addr())
	stream := camera.Publish(clip, "--import", "--time", "2019-07-24 10:00", "--at", harbour, "--copies", "1")
	stream.Succeed()
	awaitWhole(t, keeper, stream.ID)
	findable := func() bool {
		return len(fan.Search("--near", harbour, "--radius", "1km", "--from", "2019-07-23", "--to", "2019-07-25")) == 1
	}
	proc.Eventually(t, "the import is found at its own time", findable)

	source := proc.Pictures(t, clip)
	if skipped := proc.TailOf(t, source, save(t, fan, stream.ID, "--from", "3.5s")); skipped != 90 {
		t.Errorf("--from 3.5s skipped %d pictures, not those before the keyframe at 3 s", skipped)
	}
	proc.SamePictures(t, source, proc.Pictures(t, fan.HTTP+"/stream/"+stream.ID+"/index.m3u8"))

	fan.Command("pin", stream.ID).Succeed()
	awaitWhole(t, fan, stream.ID)
	camera.Command("withdraw", stream.ID).Succeed()
	proc.Eventually(t, "it is withdrawn", func() bool { return len(recordings(t, keeper)) == 0 && !findable() })
	proc.SamePictures(t, source, save(t, fan, stream.ID))
	fan.Command("unpin", stream.ID).Succeed()
	if code := fan.Command("watch", stream.ID, "-o", filepath.Join(t.TempDir(), "gone.mp4")).Wait(); code != 1 {
		t.Errorf("watching a withdrawn recording exited with %d", code)
	}
}

// The archive's own tests kill a writer at a hundred moments. This is the same
// promise through a whole node.
func TestKilledNodeKeepsWhatItPromised(t *testing.T) {
	t.Parallel()
	clip, node := proc.Clip(t, "clip.mp4", 2), proc.Start(t)
	source, random := proc.Pictures(t, clip), rand.New(rand.NewPCG(1, 1))
	for range 2 {
		live := node.Publish(clip, "--record", "--loop")
		proc.Eventually(t, "it has recorded something", func() bool {
			return slices.ContainsFunc(recordings(t, node), func(r recording) bool { return r.ID == live.ID && r.Bytes > 20_000 })
		})
		imported := node.Publish(clip, "--import", "--name", "import")
		imported.Succeed()
		<-time.After(time.Duration(random.Int64N(int64(100 * time.Millisecond))))
		node.Kill()

		node = proc.Start(t, "--data", node.Data)
		proc.SamePictures(t, source, save(t, node, imported.ID))
		// The last pictures may be out of turn, as the frames shown between them were cut off.
		cut := save(t, node, live.ID)
		n := min(len(cut)-4, len(source))
		proc.SamePictures(t, source[:n], cut[:n])
	}
}
