package rtmp_test

import (
	"bytes"
	"errors"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortmplib"
	"github.com/bluenviron/gortmplib/pkg/codecs"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/ingest/rtmp"
)

func newSource(t *testing.T, options ingest.Options) *rtmp.Source {
	t.Helper()
	server, err := rtmp.Listen("127.0.0.1:0", nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	return server.NewSource(options)
}

// send has ffmpeg send a clip, and gives what ffmpeg said if it failed.
func send(t *testing.T, clip, to, options string) <-chan string {
	cmd := rig.Command(t, slices.Concat([]string{"-i", clip, "-c", "copy", "-f", "flv"}, strings.Fields(options), []string{to})...)
	failure := make(chan string, 1)
	go func() {
		defer close(failure)
		if output, err := cmd.CombinedOutput(); err != nil {
			failure <- err.Error() + ": " + string(output)
		}
	}()
	return failure
}

func TestFFmpegPublishesAndStops(t *testing.T) {
	clip := rig.Clip(t, "a.flv", "")
	want := rig.Pictures(t, clip)
	for name, options := range map[string]string{
		"plain": "", "no metadata": "-flvflags no_metadata", "extended timestamps": "-output_ts_offset 16776",
	} {
		t.Run(name, func(t *testing.T) {
			source := newSource(t, ingest.Options{})
			failure := send(t, clip, source.URL(), options)
			frames := rig.All(t, source)
			rig.SamePictures(t, frames, want)
			if n, end := len(rig.Track(frames, streams.SoundTrack)), frames[len(frames)-1].DTS; n != 95 || end > 2200*time.Millisecond {
				t.Errorf("%d packets of sound, up to %v", n, end)
			}
			if said := <-failure; said != "" {
				t.Error(said)
			}
		})
	}
}

func TestAWrongKeyIsToldSo(t *testing.T) {
	source := newSource(t, ingest.Options{})
	if said := <-send(t, rig.Clip(t, "a.flv", "-t 0.1"), source.URL()+"x", ""); !strings.Contains(said, "key is wrong") {
		t.Errorf("ffmpeg said %q", said)
	}
}

func TestAnotherCodecEndsTheSourceByName(t *testing.T) {
	source := newSource(t, ingest.Options{})
	failure := send(t, rig.Clip(t, "a.flv", "-t 0.2 -c:v flv"), source.URL(), "")
	if _, err := rig.Drain(t, source); err == nil || !strings.Contains(err.Error(), "Sorenson video") {
		t.Error(err)
	}
	<-failure
}

// sendEnhanced sends a clip of H.265 or AV1, and Opus, and leaves the connection open.
func sendEnhanced(t *testing.T, clip, to string) *gortmplib.Client {
	data, err := os.ReadFile(clip)
	if err != nil {
		t.Fatal(err)
	}
	frames := rig.All(t, file.Read(bytes.NewReader(data), file.Options{}))
	params := rig.Track(frames, streams.VideoTrack)[0].Params
	picture := &gortmplib.Track{Codec: &codecs.AV1{}}
	if len(params) == 3 {
		picture.Codec = &codecs.H265{VPS: params[0], SPS: params[1], PPS: params[2]}
	}
	sound := &gortmplib.Track{Codec: &codecs.Opus{IDHeader: &opus.IDHeader{Version: 1, ChannelCount: 1}}}
	address, _ := url.Parse(to)
	client := &gortmplib.Client{URL: address, Publish: true}
	if err := client.Initialize(rig.Context(t)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	writer := &gortmplib.Writer{Conn: client, Tracks: []*gortmplib.Track{picture, sound}}
	if err := writer.Initialize(); err != nil {
		t.Fatal(err)
	}
	go func() { // an error shows as missing frames
		for _, f := range frames {
			switch f.Codec {
			case streams.Opus:
				_ = writer.WriteOpus(sound, f.PTS, f.Data)
			case streams.AV1:
				_ = writer.WriteAV1(picture, f.PTS, codec.AllUnits(f))
			default:
				units := slices.Collect(codec.Units(f.Data))
				_ = writer.WriteH265(picture, f.PTS, f.DTS, units)
			}
		}
	}()
	return client
}

const h265AndOpus = "-c:v libx265 -x265-params log-level=none -c:a libopus"

func TestAnEncoderReturnsWhileItsOldConnectionIsOpen(t *testing.T) {
	clip := rig.Clip(t, "a.mp4", h265AndOpus)
	source := newSource(t, ingest.Options{})
	sendEnhanced(t, clip, source.URL())
	frames := rig.Take(t, source, 60)
	sendEnhanced(t, clip, source.URL())
	frames = append(frames, rig.Take(t, source, 60)...)

	rig.Check(t, frames)
	rig.SamePictures(t, frames, slices.Repeat(rig.Pictures(t, clip), 2))
	if gap := rig.LongestGap(frames, streams.VideoTrack); gap > 50*time.Millisecond {
		t.Errorf("a gap of %v", gap)
	}
	if sound := rig.Track(frames, streams.SoundTrack); len(sound) < 180 || sound[0].Codec != streams.Opus {
		t.Errorf("%d packets of sound", len(sound))
	}
}

func TestAV1ArrivesIntact(t *testing.T) {
	clip, source := rig.Clip(t, "a.mp4", "-t 1 -c:a libopus "+rig.AV1), newSource(t, ingest.Options{})
	sendEnhanced(t, clip, source.URL())
	rig.SamePictures(t, rig.Take(t, source, 30), rig.Pictures(t, clip))
}

func TestAnEncoderThatStaysAwayEndsTheSource(t *testing.T) {
	var warnings rig.Warnings
	source := newSource(t, ingest.Options{Warn: warnings.Add, DropOut: time.Millisecond})
	client := sendEnhanced(t, rig.Clip(t, "a.mp4", "-t 0.4 "+h265AndOpus), source.URL())
	rig.Take(t, source, 12)
	client.Close()
	if _, err := rig.Drain(t, source); !errors.Is(err, ingest.ErrGone) || !strings.Contains(warnings.String(), "waiting 1ms") {
		t.Errorf("%v, after warnings %q", err, &warnings)
	}
}

func TestATakenPortSaysWhatToDo(t *testing.T) {
	address, _ := url.Parse(newSource(t, ingest.Options{}).URL())
	if _, err := rtmp.Listen(address.Host, nil); err == nil || !strings.Contains(err.Error(), "--rtmp") {
		t.Error(err)
	}
}
