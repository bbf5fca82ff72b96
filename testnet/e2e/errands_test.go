package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func TestReservationOutlivesARestartAndPins(t *testing.T) {
	t.Parallel()
	clip := proc.Clip(t, "clip.mp4", 2)
	camera := proc.Start(t)
	node := proc.Start(t, "--join", camera.Addr())
	await := node.Command("await", "--near", "50,8", "--radius", "1km", "--pin", "--json")
	waits := func(times int) func() bool {
		return func() bool { return strings.Count(await.Stderr(), "Waiting for streams") == times }
	}
	proc.Eventually(t, "the reservation", waits(1))
	node.Kill()
	node = proc.Start(t, "--data", node.Data, "--join", camera.Addr())
	proc.Eventually(t, "the command to follow it again", waits(2))

	camera.Publish(clip, "--loop", "--name", "outside", "--at", "50.01,8")
	inside := camera.Publish(clip, "--loop", "--name", "inside", "--at", "50.001,8")
	var found proc.Result
	if await.Line(&found); found.ID != inside.ID {
		t.Fatalf("await prints %+v, want %s", found, inside.ID)
	}
	proc.Eventually(t, "the pin", func() bool {
		return strings.Contains(node.Command("recordings", "--json").Succeed(), `"reason":"pinned"`)
	})
	if code := await.Stop(); code != 0 || strings.Count(await.Stdout(), "\n") != 1 {
		t.Errorf("await exits with %d after %q", code, await.Stdout())
	}

	var status struct{ Reservations []struct{ ID string } }
	if get(t, node.HTTP+"/api/v1/status").decode(t, 200, &status); len(status.Reservations) != 1 {
		t.Fatalf("after Ctrl-C the node has the reservations %v", status.Reservations)
	}
	node.Command("cancel", status.Reservations[0].ID).Succeed()
	if get(t, node.HTTP+"/api/v1/status").decode(t, 200, &status); len(status.Reservations) != 0 {
		t.Errorf("after cancel the node has the reservations %v", status.Reservations)
	}
}

func TestAwaitPlaysIntoAPipeUntilItExpires(t *testing.T) {
	t.Parallel()
	camera := proc.Start(t)
	camera.Command("await", "--near", "50,8", "--for", "100ms").Succeed()

	await := proc.Loopback.Command(t, "await", "--near", "50,8", "--watch", "--join", camera.Addr())
	proc.Eventually(t, "the reservation", func() bool { return strings.Contains(await.Stderr(), "Waiting for streams") })
	stream := camera.Publish(proc.Clip(t, "clip.mp4", 1), "--loop", "--at", "50,8")
	proc.Eventually(t, "video", func() bool { return len(await.Stdout()) > 20_000 })
	await.Stop()
	if pictures := proc.Pictures(t, writeFile(t, filepath.Join(t.TempDir(), "piped.ts"), await.Stdout())); len(pictures) == 0 || !strings.Contains(await.Stderr(), stream.ID) {
		t.Errorf("%d pictures, and on standard error %q", len(pictures), await.Stderr())
	}
}

func TestRequestReachesItsAreaAndIsAnsweredAfterARestart(t *testing.T) {
	t.Parallel()
	near := proc.Start(t, "--at", `53°32'38"N 9°57'58"E`)
	far := proc.Start(t, "--at", "53.6,9.966", "--join", near.Addr())
	asker := proc.Start(t, "--join", near.Addr())
	request := asker.Command("request", "Is the ferry running?", "--near", "53.544,9.966", "--radius", "500m", "--json")
	var asked struct{ ID string }
	request.Line(&asked)
	proc.Eventually(t, "the request to arrive", func() bool { return strings.Contains(near.Command("requests", "--json").Succeed(), asked.ID) })
	if seen := far.Command("requests", "--json").Succeed(); seen != "" {
		t.Errorf("a node 6 km away sees %s", seen)
	}

	asker.Stop()
	proc.Start(t, "--data", asker.Data, "--join", near.Addr())
	stream := near.Publish("rtmp", "--at", "53.544,9.966", "--answer", asked.ID)
	var answer proc.Result
	if request.Line(&answer); answer.ID != stream.ID {
		t.Errorf("the answer is %+v, want %s", answer, stream.ID)
	}
}

func TestCameraFollowsATrackAndDisclosesOnlyBlurredPlaces(t *testing.T) {
	t.Parallel()
	track := writeFile(t, filepath.Join(t.TempDir(), "walk.gpx"), `<gpx><trk><trkseg>
		<trkpt lat="47.12345" lon="11.12345"><time>2020-01-01T00:00:00Z</time></trkpt>
		<trkpt lat="47.23456" lon="11.12345"><time>2020-01-01T00:00:01Z</time></trkpt>
	</trkseg></trk></gpx>`)
	camera := proc.Start(t)
	node := proc.Start(t, "--join", camera.Addr())
	stream := camera.Publish(proc.Clip(t, "clip.mp4", 1), "--loop", "--at", track, "--blur", "500m")

	if found := findOne(t, node, "--near", "47.23456,11.12345", "--radius", "500m"); found.Distance < 1 {
		t.Errorf("the exact place is listed: %+v", found)
	}
	described := get(t, node.HTTP+"/api/v1/streams/"+stream.ID)
	if described.status != 200 || !strings.Contains(described.body, `"track"`) || strings.Contains(described.body, "11.12345") {
		t.Errorf("the stream is described as %v", described)
	}
}

func TestBlockedPublisherIsNeitherListedNorPlayed(t *testing.T) {
	t.Parallel()
	camera := proc.Start(t)
	node := proc.Start(t, "--join", camera.Addr())
	stream := camera.Publish(proc.Clip(t, "clip.mp4", 1), "--loop", "--at", "1,2")
	findOne(t, node)
	watch := node.Command("watch", stream.ID)
	proc.Eventually(t, "video", func() bool { return watch.Stdout() != "" })

	node.Command("block", camera.Peer).Succeed()
	if code := watch.Wait(); code != 1 {
		t.Errorf("watch exits with %d", code)
	}
	node.Stop()
	node = proc.Start(t, "--data", node.Data, "--join", camera.Addr())
	var blocked []string
	get(t, node.HTTP+"/api/v1/blocks").decode(t, 200, &blocked)
	if found := node.Search(); len(found) != 0 || !slices.Equal(blocked, []string{camera.Peer}) {
		t.Errorf("after a restart %v are blocked, and a search finds %v", blocked, found)
	}
	node.Command("unblock", camera.Peer).Succeed()
	findOne(t, node)
}
