package file_test

import (
	"bytes"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
)

func pictures(t *testing.T, data []byte) (frames []streams.Frame, warned string) {
	t.Helper()
	var warnings rig.Warnings
	frames = rig.All(t, file.Read(bytes.NewReader(data), file.Options{Options: ingest.Options{Warn: warnings.Add}}))
	return rig.Track(frames, streams.VideoTrack), warnings.String()
}

func TestARecordingCutShortGivesItsWholePictures(t *testing.T) {
	for name, options := range map[string]string{
		"a.ts": "", "a.flv": "", "a.mp4": "-movflags faststart", "fragments.mp4": "-movflags frag_keyframe+empty_moov",
		"unfinished.mkv": "-live 1", "a.webm": rig.AV1 + "-c:a libopus",
	} {
		whole := contents(t, rig.Clip(t, name, options))
		all, _ := pictures(t, whole)
		for size := len(whole) / 2; size < len(whole); size += 1009 {
			if name == "a.ts" && size%188 == 0 {
				continue // looks like the end of a picture
			}
			if part, _ := pictures(t, whole[:size]); len(part) < 15 || !reflect.DeepEqual(part, all[:len(part)]) {
				t.Fatalf("%s cut at %d: its %d pictures are not the first of the whole", name, size, len(part))
			}
		}
	}
}

func TestMatroskaGoesOnAfterAHole(t *testing.T) {
	path := rig.Clip(t, "a.mkv", "-an -bf 0 -cluster_time_limit 300")
	data, want := contents(t, path), rig.Pictures(t, path)
	const cluster = "\x1f\x43\xb6\x75"
	second := bytes.Index(data, []byte(cluster)) + 4
	second += bytes.Index(data[second:], []byte(cluster))
	clear(data[second : second+200])
	frames, _ := pictures(t, append(data, make([]byte, 4096)...)) // as a power cut leaves it
	if len(frames) <= 40 || len(frames) >= 60 {
		t.Fatalf("%d pictures", len(frames))
	}
	rig.SamePictures(t, frames, slices.Concat(want[:len(frames)-40], want[20:]))
}

// withoutIndex is an MP4 file as it stands while it is being recorded.
func withoutIndex(whole []byte) []byte {
	data := bytes.Clone(whole[:bytes.LastIndex(whole, []byte("moov"))-4])
	clear(data[bytes.Index(data, []byte("mdat"))-4:][:4])
	return data
}

func checkSalvaged(t *testing.T, got, all []streams.Frame, least int) {
	t.Helper()
	if len(got) < least || len(got) > len(all) || !slices.EqualFunc(got, all[:len(got)], rig.SamePicture) {
		t.Fatalf("%d pictures, which are not %d or more of the first", len(got), least)
	}
	// The last few may lack some that were to be shown between them.
	for i := range len(got) - 8 {
		if off := got[i].PTS - got[0].PTS - (all[i].PTS - all[0].PTS); off.Abs() > time.Millisecond {
			t.Fatalf("picture %d is shown %v late", i, off)
		}
	}
}

func TestAnMP4WithoutItsIndexGivesItsPictures(t *testing.T) {
	const noise = "-af aeval=random(0):c=same -b:a 256k " // sound that looks like anything
	for name, options := range map[string]string{
		"H.264":            "-x264-params repeat-headers=1 -r 25 -t 2.4",
		"slices, open GOP": "-x264-params repeat-headers=1:slices=3:open-gop=1:b-adapt=0",
		"no B-frames":      "-x264-params repeat-headers=1 -profile:v baseline",
		"H.265":            rig.H265 + "-x265-params repeat-headers=1:log-level=none",
	} {
		t.Run(name, func(t *testing.T) {
			whole := contents(t, rig.Clip(t, "a.mp4", noise+options))
			all, _ := pictures(t, whole)
			data := withoutIndex(whole)
			got, warned := pictures(t, data)
			if checkSalvaged(t, got, all, len(all)); !strings.Contains(warned, "sound is lost") {
				t.Errorf("warned only of %q", warned)
			}
			for size := len(data) / 2; size < len(data); size += 4999 {
				got, _ := pictures(t, whole[:size])
				checkSalvaged(t, got, all, 20)
			}
		})
	}
}

func TestAnMP4CutWithinItsIndexGivesAllItsPictures(t *testing.T) {
	whole := contents(t, rig.Clip(t, "a.mp4", ""))
	all, _ := pictures(t, whole)
	for size := len(withoutIndex(whole)) + bytes.Index(whole[len(withoutIndex(whole)):], []byte("stts")); size < len(whole); size += 97 {
		got, _ := pictures(t, whole[:size])
		checkSalvaged(t, got, all, len(all))
	}
}

func TestOurOwnMP4CanBeReadWithoutItsIndex(t *testing.T) {
	frames := rig.Frames(t, rig.Clip(t, "a.mp4", ""))
	saved, err := os.Create(t.TempDir() + "/killed.mp4")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = saved.Close() }()
	out, all := fmp4.NewFile(saved), rig.Track(frames, streams.VideoTrack)
	err = out.Configure([]streams.Frame{all[0], rig.Track(frames, streams.SoundTrack)[0]})
	for i := 0; err == nil && i < len(frames); i++ {
		err = out.WriteFrame(frames[i])
	}
	if err != nil {
		t.Fatal(err)
	}
	got, _ := pictures(t, contents(t, saved.Name()))
	checkSalvaged(t, got, all, 40)
}
