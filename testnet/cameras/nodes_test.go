package cameras

import (
	"fmt"
	"image/jpeg"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// watch saves a stream, and returns once the viewer has a parent.
func watch(t *testing.T, viewer *proc.Node, id string, flags ...string) (*proc.Process, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "watched.ts")
	player := viewer.Command(append([]string{"watch", id, "-o", path}, flags...)...)
	proc.Eventually(t, "the viewer has a parent", func() bool {
		return slices.ContainsFunc(viewer.Status().Streams, func(s proc.Stream) bool { return len(s.Parents) > 0 })
	})
	return player, path
}

func TestSRTReachesAnotherNodeAcrossARestart(t *testing.T) {
	t.Parallel()
	path := clip(t, "a.ts", "")
	camera := proc.Start(t)
	stream := camera.Publish("srt")
	player, saved := watch(t, proc.Start(t, "--join", camera.Addr()), stream.ID, "--quality", "full", "--delay", "10s")
	for range 2 {
		proc.FFmpeg(t, "-re", "-i", path, "-c", "copy", "-f", "mpegts", stream.Ingest+"&linger=5").Succeed()
	}
	stream.Succeed()
	player.Succeed()
	proc.SamePictures(t, slices.Repeat(proc.Pictures(t, path), 2), proc.Pictures(t, saved))
}

func TestAnMJPEGCameraIsServedInBothSizes(t *testing.T) {
	t.Parallel()
	picture, err := os.ReadFile(convert(t, "a.jpg", "-f", "lavfi", "-i", "testsrc2=s=320x240", "-frames", "1"))
	check(t, err)
	webcam := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "multipart/x-mixed-replace; boundary=frame")
		for range time.Tick(time.Second / 15) {
			if _, err := fmt.Fprintf(w, "--frame\r\nContent-Type: image/jpeg\r\n\r\n%s\r\n", picture); err != nil {
				return
			}
		}
	}))
	t.Cleanup(webcam.Close)
	camera := proc.Start(t)
	stream := camera.Publish(strings.Replace(webcam.URL, "://", "://admin:s3cret@", 1), "--at", "53.5,9.9")
	viewer := proc.Start(t, "--join", camera.Addr())

	// The node is taking the small size alone when the full one is asked for.
	for _, want := range []struct {
		quality string
		width   int
	}{{"small", 160}, {"full", 320}, {"small", 160}} {
		response, err := (&http.Client{Timeout: proc.Patience}).Get(viewer.HTTP + "/stream/" + stream.ID + ".mjpeg?quality=" + want.quality)
		check(t, err)
		defer response.Body.Close()
		_, params, err := mime.ParseMediaType(response.Header.Get("Content-Type"))
		check(t, err)
		parts := multipart.NewReader(response.Body, params["boundary"])
		for i := range 5 {
			part, err := parts.NextPart()
			check(t, err)
			decoded, err := jpeg.Decode(part)
			check(t, err)
			if got := decoded.Bounds().Dx(); got != want.width {
				t.Fatalf("picture %d at quality %s is %d wide", i, want.quality, got)
			}
		}
	}
	if said := fmt.Sprint(viewer.Search(), camera.Stderr(), stream.Stderr(), stream.Stdout()); strings.Contains(said, "s3cret") {
		t.Errorf("the password shows in %s", said)
	}
}

func TestAnOutputThatCannotHoldAV1SaysSo(t *testing.T) {
	t.Parallel()
	node := proc.Start(t)
	stream := node.Publish(clip(t, "a.webm", "-c:v libaom-av1 -usage realtime -cpu-used 8 -c:a libopus"), "--import", "--copies", "0")
	stream.Succeed()
	for _, output := range []string{".ts", ".mjpeg", "/index.m3u8"} {
		response, err := http.Get(node.HTTP + "/stream/" + stream.ID + output)
		check(t, err)
		said, _ := io.ReadAll(response.Body)
		check(t, response.Body.Close())
		if response.StatusCode/100 != 4 || !strings.Contains(string(said), "cannot carry AV1") {
			t.Errorf("%s: %s: %.100q", output, response.Status, said)
		}
	}
	path := filepath.Join(t.TempDir(), "a.ts")
	player := node.Command("watch", stream.ID, "-o", path)
	code := player.Wait()
	if _, err := os.Stat(path); code != 1 || err == nil || !strings.Contains(player.Stderr(), ".mp4") {
		t.Errorf("watch exits with %d, says %q, and leaves the file: %v", code, player.Stderr(), err == nil)
	}
}

func TestTheSmallPictureIsFluidThroughAThirdOfTheBitrate(t *testing.T) {
	const sampleBitrate, frameTime = 2_708_000, 1001 * time.Second / 30000
	sample := testenv.Sample(t, "max-heromode.mp4")
	testenv.Superuser(t)
	for _, program := range natlab.Programs() {
		testenv.Program(t, program)
	}
	lab, err := natlab.New()
	check(t, err)
	t.Cleanup(lab.Close)
	start := func(uplink int, flags ...string) *proc.Node {
		site, err := lab.AddSite(natlab.Public)
		check(t, err)
		check(t, site.LimitUplink(uplink))
		machine, err := site.AddMachine()
		check(t, err)
		return proc.Host{Prefix: machine.Prefix()}.Start(t, append(natlab.Flags(), flags...)...)
	}
	camera := start(sampleBitrate / 3)
	viewer := start(sampleBitrate, "--join", camera.Addr())
	stream := camera.Publish(sample, "--small-picture", "--loop")
	player, saved := watch(t, viewer, stream.ID, "--quality", "small", "--delay", "3s")
	// What the sample's sound and small picture take in all, so the link's burst
	// and the player's delay cannot hide a rate that is too high.
	const oneLoop = 800_000
	proc.Eventually(t, "the whole sample has played", func() bool {
		stat, err := os.Stat(saved)
		return err == nil && stat.Size() > oneLoop
	})
	player.Stop()

	pictures := proc.Pictures(t, saved)
	for i := 1; i < len(pictures); i++ {
		if gap := pictures[i].Time - pictures[i-1].Time; gap > frameTime*3/2 {
			t.Fatalf("a gap of %v before picture %d", gap, i)
		}
	}
	received := viewer.Status()
	t.Logf("%d pictures without a gap; %+v", len(pictures), received.Streams)
	if len(pictures) < 315 {
		t.Errorf("%d pictures, want the sample's 315", len(pictures))
	}
}
