package srt_test

import (
	"bytes"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	gosrt "github.com/datarhei/gosrt"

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

// asOldEncoder passes packets on to the server, and claims SRT 1.3.4 in them.
func asOldEncoder(t *testing.T, server net.Addr) string {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.Close() })
	go func() {
		var encoder net.Addr
		for packet := make([]byte, 1500); ; {
			n, from, err := socket.ReadFrom(packet)
			if err != nil {
				return
			}
			to := encoder
			if from.String() != server.String() {
				encoder, to = from, server
			}
			_, _ = socket.WriteTo(bytes.Replace(packet[:n], []byte{0, 1, 4, 1}, []byte{0, 1, 3, 4}, 1), to)
		}
	}()
	return socket.LocalAddr().String()
}

func TestAnOldEncoderIsExplained(t *testing.T) {
	t.Parallel()
	server, warnings := listen(t), new(rig.Warnings)
	server.NewSource(ingest.Options{Warn: warnings.Add})
	for ctx, address := rig.Context(t), asOldEncoder(t, server.Addr()); warnings.String() == "" && ctx.Err() == nil; {
		if _, err := gosrt.Dial("srt", address, gosrt.DefaultConfig()); err == nil {
			t.Fatal("it was let in")
		}
	}
	if !strings.Contains(warnings.String(), "older than 1.4.1") {
		t.Errorf("warned of %q", warnings)
	}
}

func TestATakenPortSaysWhatToDo(t *testing.T) {
	if _, err := srt.Listen(listen(t).Addr().String(), nil); err == nil || !strings.Contains(err.Error(), "--srt") {
		t.Error(err)
	}
}
