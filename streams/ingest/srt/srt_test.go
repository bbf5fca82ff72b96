package srt_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/ingest/srt"
)

func listen(t *testing.T) *srt.Server {
	t.Helper()
	server, err := srt.Listen("localhost:0", nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	return server
}

// send lingers, since ffmpeg otherwise hangs up on what it has not sent yet.
func send(t *testing.T, clip, to string) error {
	return rig.Command(t, "-re", "-i", clip, "-c", "copy", "-f", "mpegts", to+"&linger=5").Run()
}

func TestFFmpegArrivesIntactAndAgainAfterARestart(t *testing.T) {
	t.Parallel()
	clip := rig.Clip(t, "a.ts", "")
	source := listen(t).NewSource(ingest.Options{})
	sent := make(chan error, 2)
	go func() {
		for range 2 {
			sent <- send(t, clip, source.URL())
		}
	}()
	frames := rig.Take(t, source, 120)
	rig.Check(t, frames)
	rig.SamePictures(t, frames, slices.Repeat(rig.Pictures(t, clip), 2))
	if gap := rig.LongestGap(frames, streams.VideoTrack); gap > 50*time.Millisecond {
		t.Errorf("a gap of %v", gap)
	}
	for range 2 {
		if err := <-sent; err != nil {
			t.Error(err)
		}
	}
}

func TestEndsCleanlyWhenTheEncoderStops(t *testing.T) {
	t.Parallel()
	source := listen(t).NewSource(ingest.Options{DropOut: time.Millisecond})
	clip, sent := rig.Clip(t, "a.ts", "-t 0.5"), make(chan error, 1)
	go func() { sent <- send(t, clip, source.URL()) }()
	if n := len(rig.Track(rig.All(t, source), streams.VideoTrack)); n != 15 || <-sent != nil {
		t.Errorf("%d pictures, want 15", n)
	}
}

func TestNeedsItsStreamIDAndPassphrase(t *testing.T) {
	t.Parallel()
	clip, url := rig.Clip(t, "a.ts", "-t 0.1"), listen(t).NewSource(ingest.Options{}).URL()
	withoutPassphrase, _, _ := strings.Cut(url, "&")
	for _, wrong := range []string{url + "x", withoutPassphrase, strings.Replace(url, "streamid=", "streamid=x", 1)} {
		if send(t, clip, wrong) == nil {
			t.Errorf("%s was let in", wrong)
		}
	}
}

func TestATakenPortSaysWhatToDo(t *testing.T) {
	if _, err := srt.Listen(listen(t).Addr().String(), nil); err == nil || !strings.Contains(err.Error(), "--srt") {
		t.Error(err)
	}
}
