package file_test

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

func open(t *testing.T, path string, options file.Options) ingest.Source {
	t.Helper()
	source, err := file.Open(path, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = source.Close() })
	return source
}

func contents(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// pipe hides that data allows random access.
func pipe(data []byte) io.Reader { return io.MultiReader(bytes.NewReader(data)) }

func TestFileAndPipeGiveTheSourcesPictures(t *testing.T) {
	for name, options := range map[string]string{
		"a.ts": "", "a.flv": "", "a.mkv": "", "index-last.mp4": "", "index-first.mov": "-movflags faststart",
		"fragments.mp4": "-movflags frag_keyframe+empty_moov",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := rig.Clip(t, name, options)
			source := open(t, path, file.Options{})
			opening, err := source.Opening(t.Context())
			if err != nil || len(rig.Track(opening, streams.SoundTrack)) == 0 || len(rig.Track(opening, streams.VideoTrack)) == 0 {
				t.Errorf("the opening of %d frames lacks a track: %v", len(opening), err)
			}
			frames := rig.All(t, source)
			rig.SamePictures(t, frames, rig.Pictures(t, path))
			if n := len(rig.Track(frames, streams.SoundTrack)); n != 95 {
				t.Errorf("%d packets of sound, want 95", n)
			}
			piped := rig.All(t, file.Read(pipe(contents(t, path)), file.Options{}))
			for _, kind := range []streams.TrackKind{streams.SoundTrack, streams.VideoTrack} {
				if !reflect.DeepEqual(rig.Track(piped, kind), rig.Track(frames, kind)) {
					t.Errorf("track %d differs on a pipe", kind)
				}
			}
		})
	}
}

func TestWhatSamplesSayOfThemselves(t *testing.T) {
	for _, want := range []struct {
		name     string
		shown    int
		rotation uint8
		lat, lon float64
		start    string
	}{
		{"with-gps.mov", 120, 1, 32.0929, 34.8620, "2019-07-24T08:25:40Z"},
		{"h265_with_metadata_track.mp4", 3, 1, 51.5932, -0.2431, "2023-04-28T17:52:17Z"},
		{"sample_edit_list.mp4", 77, 1, 0, 0, "2024-01-24T14:50:14Z"},
		{"sample_portrait.mp4", 30, 0, 40.68, -74.5, "0001-01-01T00:00:00Z"},
		{"max-heromode.mp4", 315, 0, 33.1268, -117.3273, "2019-11-18T15:45:32Z"},
	} {
		t.Run(want.name, func(t *testing.T) {
			source := open(t, testenv.Sample(t, want.name), file.Options{})
			info := file.Describe(testenv.Sample(t, want.name))
			place := cmp.Or(info.Place, &streams.Place{})
			if math.Hypot(place.Lat-want.lat, place.Lon-want.lon) > 1e-4 || info.Start.Format(time.RFC3339) != want.start {
				t.Errorf("filmed at %v, %v", *place, info.Start)
			}
			pictures := rig.Track(rig.All(t, source), streams.VideoTrack)
			if pictures[0].Rotation != want.rotation {
				t.Errorf("rotation %d, want %d", pictures[0].Rotation, want.rotation)
			}
			if shown := len(slices.DeleteFunc(pictures, func(f streams.Frame) bool { return f.Hidden })); shown != want.shown {
				t.Errorf("%d pictures shown, want %d", shown, want.shown)
			}
		})
	}
}

func TestLocationTags(t *testing.T) {
	for name, c := range map[string]struct {
		options string
		want    *streams.Place
	}{
		"a.mov":      {"-metadata location=-33.5000+151.2500/", &streams.Place{Lat: -33.5, Lon: 151.25}},
		"a.flv":      {"-metadata location=+4830-00215/", &streams.Place{Lat: 48.5, Lon: -2.25}},
		"a.mkv":      {"-metadata location=+01.5+002.5/", &streams.Place{Lat: 1.5, Lon: 2.5}},
		"no-fix.mp4": {"-metadata location=+00.0000+000.0000/", nil},
	} {
		got := file.Describe(rig.Clip(t, name, "-t 0.1 "+c.options)).Place
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s is at %v, want %v", name, got, c.want)
		}
	}
}

func TestWhenAFileWasFilmed(t *testing.T) {
	const saved, apple = "-metadata creation_time=2021-03-04T05:06:07Z ", "-movflags use_metadata_tags -metadata com.apple.quicktime.creationdate="
	for _, c := range []struct{ name, options, want string }{
		{"a.mov", saved + apple + "2021-03-03T20:00:00-0930", "2021-03-04T05:30:00Z"},
		{"b.mp4", saved + apple + "2021-03-04T06:00:00.5+01:00", "2021-03-04T05:00:00Z"},
		{"no-zone.mov", saved + apple + "2021-03-03T20:00:00", "2021-03-04T05:06:07Z"},
		{"a.mkv", saved, "2021-03-04T05:06:07Z"},
	} {
		if got := file.Describe(rig.Clip(t, c.name, "-t 0.1 -an "+c.options)).Start.Format(time.RFC3339); got != c.want {
			t.Errorf("%s starts at %s, want %s", c.name, got, c.want)
		}
	}
}

func TestG711IsHeard(t *testing.T) {
	for name, law := range map[string]string{"a.mov": "pcm_mulaw -ac 2", "a.mkv": "pcm_alaw", "a.flv": "pcm_alaw"} {
		sound := rig.Track(rig.Frames(t, rig.Clip(t, name, "-ar 8000 -c:a "+law)), streams.SoundTrack)
		if gap := rig.LongestGap(sound, streams.SoundTrack); len(sound) != 62 || gap > 33*time.Millisecond || sound[0].Codec != streams.AAC {
			t.Errorf("%s: %d packets, up to %v apart", name, len(sound), gap)
		}
	}
}

func TestLoopsInRealTimeWithoutASeam(t *testing.T) {
	for _, name := range []string{"a.mp4", "a.ts", "a.mkv"} {
		path := rig.Clip(t, name, "")
		clip := contents(t, path)
		var frames []streams.Frame
		synctest.Test(t, func(t *testing.T) {
			source := file.Read(bytes.NewReader(clip), file.Options{RealTime: true, Loop: true})
			defer func() { _ = source.Close() }()
			for start, pictures := time.Now(), 0; pictures < 600; {
				f, err := source.Next(t.Context())
				if err != nil || time.Since(start) != f.DTS {
					t.Fatalf("%s: the frame for %v came at %v: %v", name, f.DTS, time.Since(start), err)
				}
				if frames = append(frames, f); f.Track == streams.VideoTrack {
					pictures++
				}
			}
		})
		rig.Check(t, frames)
		rig.SamePictures(t, frames, slices.Repeat(rig.Pictures(t, path), 10))
		picture, sound := rig.LongestGap(frames, streams.VideoTrack), rig.LongestGap(frames, streams.SoundTrack)
		if picture > 34*time.Millisecond || sound > 43*time.Millisecond {
			t.Errorf("%s: gaps of %v in the pictures and %v in the sound", name, picture, sound)
		}
	}
}

func TestALivePipeIsNotHeldBack(t *testing.T) {
	clip := contents(t, rig.Clip(t, "a.ts", "-an"))
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		defer func() { _ = w.Close() }()
		go func() { _, _ = w.Write(clip) }()
		source := file.Read(r, file.Options{RealTime: true})
		start := time.Now()
		rig.Take(t, source, 60) // the last too, although nothing follows it and the pipe stays open
		if err := source.Close(); err != nil || time.Since(start) != 0 {
			t.Errorf("took %v: %v", time.Since(start), err)
		}
	})
}

func TestRefusalsNameTheCause(t *testing.T) {
	for name, c := range map[string]struct{ options, want string }{
		"vp9.mp4":   {"-c:v libvpx-vp9", "VP9 video"},
		"mpeg4.mp4": {"-c:v mpeg4", "MPEG-4 Part 2 video"},
		"mpeg2.ts":  {"-c:v mpeg2video", "MPEG-2 video"},
		"old.flv":   {"-c:v flv", "Sorenson video"},
		"ac3.ts":    {"-vn -c:a ac3", "AC-3 sound"},
		"mp2.ts":    {"-vn -c:a mp2", "MP2 sound"},
		"vp9.ts":    {"-c:v libvpx-vp9", "Unlabelled video"},
		"vp8.webm":  {"-c:v libvpx -c:a libopus", "VP8 video"},
		"a.avi":     {"", "AVI"},
	} {
		_, err := file.Open(rig.Clip(t, name, "-t 0.2 "+c.options), file.Options{})
		if refusal, ok := errors.AsType[*ingest.UnsupportedError](err); !ok || refusal.What != c.want || !strings.Contains(err.Error(), "--reencode") {
			t.Errorf("%s: %v, want a refusal of %s", name, err, c.want)
		}
	}
	if _, err := file.Open(filepath.Join(t.TempDir(), "none.mp4"), file.Options{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file: %v", err)
	}
	whole := contents(t, rig.Clip(t, "a.mp4", ""))
	for want, data := range map[string][]byte{"empty": nil, "is not MP4": []byte("Good morning"), "no index": whole[:len(whole)/2]} {
		if _, err := file.Read(pipe(data), file.Options{}).Opening(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

func TestOtherSoundIsLeftOutWithAWarning(t *testing.T) {
	for name, codec := range map[string]string{"a.ts": "mp2", "a.mov": "pcm_s16le", "a.mkv": "flac", "a.flv": "adpcm_swf -ar 22050"} {
		var warnings rig.Warnings
		frames := rig.All(t, open(t, rig.Clip(t, name, "-c:a "+codec), file.Options{Options: ingest.Options{Warn: warnings.Add}}))
		if len(frames) != 60 || strings.Count(warnings.String(), "--reencode") != 1 {
			t.Errorf("%s: %d frames, and warnings %q", name, len(frames), &warnings)
		}
	}
}

func TestMJPEGComesInTwoLayers(t *testing.T) {
	frames := rig.All(t, open(t, rig.Clip(t, "a.mov", "-t 0.5 -c:v mjpeg -pix_fmt yuvj422p"), file.Options{}))
	small, full := rig.Track(frames, streams.SmallTrack), rig.Track(frames, streams.VideoTrack)
	if len(small) != 15 || len(full) != 15 || len(frames) == 30 {
		t.Fatalf("%d small pictures and %d residuals among %d frames", len(small), len(full), len(frames))
	}
	if _, err := jpeglayers.Join(small[14].Data, full[14].Data); err != nil {
		t.Error(err)
	}
}

func TestDescribeReadsAFileThatCannotBeCarried(t *testing.T) {
	info := file.Describe(rig.Clip(t, "a.mov", "-t 0.1 -c:v mpeg4 -metadata location=+01.5+002.5/"))
	if info.Place == nil || *info.Place != (streams.Place{Lat: 1.5, Lon: 2.5}) {
		t.Error(info)
	}
}

func TestPacketLossCostsPicturesUpToTheNextKeyframe(t *testing.T) {
	path := rig.Clip(t, "a.ts", "-an -bf 0")
	whole, want := contents(t, path), rig.Pictures(t, path)
	middle := len(whole) / 2 / 188 * 188
	frames := rig.All(t, file.Read(pipe(slices.Concat(whole[:middle], whole[middle+5*188:])), file.Options{}))
	if len(frames) <= 40 || len(frames) >= 60 {
		t.Fatalf("%d pictures", len(frames))
	}
	rig.SamePictures(t, frames, slices.Concat(want[:len(frames)-20], want[40:]))
}
