package rtsp_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/ingest/rtsp"
)

var (
	h264 = &format.H264{PayloadTyp: 96, PacketizationMode: 1}
	g711 = &format.G711{PayloadTyp: 8, SampleRate: 8000, ChannelCount: 1}
	aac  = &format.MPEG4Audio{
		PayloadTyp: 97, SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3,
		Config: &mpeg4audio.AudioSpecificConfig{Type: 2, SampleRate: 48000, ChannelConfig: 1},
	}
)

func open(t *testing.T, c *camera, options ingest.Options) ingest.Source {
	t.Helper()
	c.start()
	source, err := rtsp.Open(rig.Context(t), c.url(password), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = source.Close() })
	return source
}

func TestACameraArrivesIntactAndAgainAfterARestart(t *testing.T) {
	for name, c := range map[string]struct {
		clip   string
		camera camera
	}{
		"H.264 over TCP": {"", camera{formats: []format.Format{h264, aac}}},
		"H.265 over UDP": {
			rig.H265 + "-c:a libopus",
			camera{formats: []format.Format{&format.H265{PayloadTyp: 96}, &format.Opus{PayloadTyp: 97, ChannelCount: 1}}, udpOnly: true},
		},
	} {
		t.Run(name, func(t *testing.T) {
			clip, camera := rig.Clip(t, "a.mp4", "-t 1 "+c.clip), &c.camera
			camera.t, camera.frames = t, rig.Frames(t, clip)
			var warnings rig.Warnings
			source := open(t, camera, ingest.Options{Warn: warnings.Add})
			frames := rig.Take(t, source, 30)
			camera.stop()
			camera.start()
			frames = append(frames, rig.Take(t, source, 30)...)

			rig.Check(t, frames)
			rig.SamePictures(t, frames, slices.Repeat(rig.Pictures(t, clip), 2))
			got, want := rig.Track(frames, streams.VideoTrack), rig.Track(camera.frames, streams.VideoTrack)
			for i := range want {
				if off := (got[i].PTS - got[0].PTS) - (want[i].PTS - want[0].PTS); off.Abs() > time.Millisecond {
					t.Fatalf("picture %d is shown %v late", i, off)
				}
			}
			if len(rig.Track(frames, streams.SoundTrack)) == 0 || !strings.Contains(warnings.String(), "is back") {
				t.Errorf("no sound, or no word of the return in %q", &warnings)
			}
		})
	}
}

func TestOtherSoundIsLeftOutAndAGoneCameraEndsTheSource(t *testing.T) {
	c := &camera{t: t, frames: rig.Frames(t, rig.Clip(t, "a.mp4", "-t 0.5 -an")), formats: []format.Format{h264, &format.G722{}}}
	var warnings rig.Warnings
	source := open(t, c, ingest.Options{Warn: warnings.Add, DropOut: time.Millisecond})
	rig.Take(t, source, 15)
	c.stop()
	_, err := rig.Drain(t, source)
	if !errors.Is(err, ingest.ErrGone) || !strings.Contains(warnings.String(), "G.722 sound") || strings.Contains(warnings.String()+err.Error(), "s3cret") {
		t.Errorf("%v, after %q", err, &warnings)
	}
}

func TestFailuresNameTheCauseAndNotThePassword(t *testing.T) {
	c := &camera{t: t, formats: []format.Format{&format.VP8{PayloadTyp: 96}, g711}}
	c.start()
	fails := func(url, want string) {
		if _, err := rtsp.Open(rig.Context(t), url, ingest.Options{}); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%v, want %q", err, want)
		}
	}
	fails(c.url("s3cret-not"), "refused the user name or password")
	fails(c.url(password), "VP8 video cannot be carried")
	fails("rtsp://admin:s3cret@", "not of the form")
	c.stop()
	fails(c.url(password), "that the camera is on")
}
