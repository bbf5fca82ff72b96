package e2e

import (
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func TestEncoderReachesFiveViewersThroughEveryOutput(t *testing.T) {
	t.Parallel()
	clip := proc.Clip(t, "source.flv", 8)
	video, err := os.ReadFile(clip)
	if err != nil {
		t.Fatal(err)
	}
	first := proc.Start(t)
	camera := proc.Start(t, "--join", first.Addr())
	stream := camera.Publish("rtmp", "--title", "Harbour", "--at", "-33.8587,151.2110")

	found := findOne(t, first, "--near", "-33.86,151.20", "--radius", "2km")
	if found.ID != stream.ID || found.Title != "Harbour" || !found.Live || found.Publisher != camera.Peer || math.Abs(found.Distance-1026) > 5 {
		t.Fatalf("found %+v", found)
	}
	if beyond := first.Search("--near", "-33.86,151.20", "--radius", "1km"); len(beyond) != 0 {
		t.Errorf("a circle that stops short of the camera has %v", beyond)
	}

	audience := gatherAudience(t, first.Addr(), camera, found.ID)
	for _, v := range audience {
		proc.Eventually(t, v.output+" to join", func() bool { return len(v.status().Stream(stream.ID).Parents) > 0 })
	}
	encoder := proc.FFmpeg(t, "-re", "-i", "pipe:0", "-c", "copy", "-f", "flv", stream.Ingest)
	// Its input stays open, and so the stream live, until the mesh has been seen.
	if _, err := encoder.Stdin().Write(video); err != nil {
		t.Fatal(err)
	}
	awaitRelaying(t, audience, stream.ID, camera.Peer)
	_ = encoder.Stdin().Close()
	encoder.Succeed()
	stream.Succeed()

	want := proc.Pictures(t, clip)
	wantLead := soundLead(t, clip, want)
	for _, v := range audience {
		path := v.saved()
		t.Run(v.output, func(t *testing.T) {
			got := proc.Pictures(t, path)
			proc.SamePictures(t, want, got)
			if off := soundLead(t, path, got) - wantLead; off.Abs() > 10*time.Millisecond {
				t.Errorf("the sound is %v out of step", off)
			}
		})
	}
	proc.Eventually(t, "the listing to go", func() bool { return len(first.Search()) == 0 })
}

func TestCameraFilesReachFiveViewers(t *testing.T) {
	for name, place := range map[string]string{"with-gps.mov": "32.0929,34.8620", "max-heromode.mp4": "33.1268,-117.3273"} {
		t.Run(name, func(t *testing.T) {
			source := testenv.Sample(t, name)
			want := proc.Pictures(t, source)
			first := proc.Start(t)
			camera := proc.Start(t, "--join", first.Addr())
			stream := camera.Publish(source, "--at", "file", "--loop")
			found := findOne(t, first, "--near", place, "--radius", "50m")

			audience := gatherAudience(t, first.Addr(), camera, found.ID)
			awaitRelaying(t, audience, stream.ID, camera.Peer)
			info, err := os.Stat(source)
			if err != nil {
				t.Fatal(err)
			}
			for _, v := range audience {
				proc.Eventually(t, v.output+" to have a whole round", func() bool {
					return v.status().Stream(stream.ID).ReceivedBytes > info.Size()*5/4
				})
			}
			if code := stream.Stop(); code != 0 {
				t.Errorf("publish exits with %d on Ctrl-C", code)
			}
			for _, v := range audience {
				path := v.saved()
				t.Run(v.output, func(t *testing.T) {
					got := proc.Pictures(t, path)
					proc.Looped(t, want, got)
					if len(got) < len(want) {
						t.Errorf("got %d pictures, less than one round of %d", len(got), len(want))
					}
					// Ctrl-C falls anywhere, so the tracks end up to a few frames apart.
					if lead := soundLead(t, path, got); lead.Abs() > 250*time.Millisecond {
						t.Errorf("the sound ends %v before the picture", lead)
					}
				})
			}
		})
	}
}

func TestPipeToLinkWithNoRunningNodes(t *testing.T) {
	t.Parallel()
	clip := proc.Clip(t, "source.ts", 3)
	first := proc.Start(t)
	stream := proc.Publication{Process: proc.Loopback.Command(t, "publish", "-", "--name", "porch", "--json", "--join", first.Addr())}
	stream.Line(&stream)
	if !strings.HasSuffix(stream.Link, "/porch") {
		t.Errorf("the link is %q", stream.Link)
	}
	proc.Eventually(t, "the link to resolve", func() bool {
		return get(t, first.HTTP+"/api/v1/streams/"+strings.Replace(stream.Link, "/", "%2F", 1)).status == 200
	})
	if listed := first.Search(); len(listed) != 0 {
		t.Errorf("a stream with no place is listed: %v", listed)
	}

	saved := filepath.Join(t.TempDir(), "Saved Copy.TS")
	watch := proc.Loopback.Command(t, "watch", stream.Link, "-o", saved, "--quality", "full", "--delay", "20s", "--join", first.Addr())
	proc.Eventually(t, "the viewer to join", func() bool { _, err := os.Stat(saved); return err == nil || watch.Exited() })
	video, err := os.Open(clip)
	if err != nil {
		t.Fatal(err)
	}
	defer video.Close()
	if _, err := io.Copy(stream.Stdin(), video); err != nil {
		t.Fatal(err)
	}
	_ = stream.Stdin().Close()
	stream.Succeed()
	watch.Succeed()
	proc.SamePictures(t, proc.Pictures(t, clip), proc.Pictures(t, saved))
}

func TestPlayersShareANodeWhichLeavesAfterTheLast(t *testing.T) {
	t.Parallel()
	clip := proc.Clip(t, "source.mp4", 2)
	camera := proc.Start(t)
	node := proc.Start(t, "--join", camera.Addr())
	stream := camera.Publish(clip, "--loop")

	saved := filepath.Join(t.TempDir(), "saved.mp4")
	players := []*proc.Process{node.Command("watch", stream.ID, "--quality", "full", "--delay", "20s", "-o", saved), node.Command("watch", stream.ID)}
	proc.Eventually(t, "both players to play", func() bool {
		info, err := os.Stat(saved)
		return err == nil && info.Size() > 40_000 && players[1].Stdout() != ""
	})
	if metrics := get(t, node.HTTP+"/metrics").body; !strings.Contains(metrics, `vantage_players{stream="`+stream.ID+`"} 2`) {
		t.Errorf("the metrics do not show two players:\n%s", metrics)
	}
	if children := camera.Status().Stream(stream.ID).Children; len(children) != 1 {
		t.Errorf("the camera feeds %v, want one node", children)
	}
	for _, p := range players {
		if code := p.Stop(); code != 0 {
			t.Errorf("watch exits with %d on Ctrl-C", code)
		}
	}
	proc.Looped(t, proc.Pictures(t, clip), proc.Pictures(t, saved))
	proc.Eventually(t, "the node to leave the swarm", func() bool { return len(node.Status().Streams) == 0 })

	stream.Kill()
	proc.Eventually(t, "the stream to end with its command", func() bool { return len(camera.Status().Streams) == 0 })
}

func TestNodeRejoinsWithoutItsBootstrapPeer(t *testing.T) {
	t.Parallel()
	first := proc.Start(t)
	camera := proc.Start(t, "--join", first.Addr())
	stream := camera.Publish("rtmp", "--at", "48.8584,2.2945")
	before := proc.Start(t, "--join", first.Addr())
	findOne(t, before)
	proc.Eventually(t, "the nodes to meet", func() bool { return before.Status().Peers == 2 })
	if code := before.Stop(); code != 0 {
		t.Fatalf("the node exits with %d on Ctrl-C", code)
	}
	first.Kill()

	after := proc.Start(t, "--data", before.Data, "--join", first.Addr())
	if after.Peer != before.Peer {
		t.Errorf("the identity went from %s to %s", before.Peer, after.Peer)
	}
	if found := findOne(t, after); found.ID != stream.ID {
		t.Errorf("found %v", found)
	}
}

func TestWatchFailsWithAGoodFileWhenThePublisherDies(t *testing.T) {
	t.Parallel()
	clip := proc.Clip(t, "source.mp4", 2)
	first := proc.Start(t)
	camera := proc.Start(t, "--join", first.Addr())
	stream := camera.Publish(clip, "--loop", "--at", "1,2")
	saved := filepath.Join(t.TempDir(), "saved.mp4")
	watch := first.Command("watch", findOne(t, first).ID, "--quality", "full", "--delay", "20s", "-o", saved)
	proc.Eventually(t, "some video", func() bool { info, err := os.Stat(saved); return err == nil && info.Size() > 40_000 })

	camera.Kill()
	if code := stream.Wait(); code != 1 || !strings.Contains(stream.Stderr(), "lost the node") {
		t.Errorf("publish exits with %d", code)
	}
	if code := watch.Wait(); code != 1 || !strings.Contains(watch.Stderr(), "cut short") {
		t.Errorf("watch exits with %d", code)
	}
	proc.Looped(t, proc.Pictures(t, clip), proc.Pictures(t, saved))
}
