package transcode_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/ingest/transcode"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func shownAt(frames []streams.Frame, keep func(streams.Frame) bool) (times []time.Duration) {
	for _, f := range frames {
		if !f.Hidden && keep(f) {
			times = append(times, f.PTS)
		}
	}
	return slices.Sorted(slices.Values(times))
}

var smallJob = transcode.Job{SmallPicture: true}

func always(streams.Frame) bool    { return true }
func isEntry(f streams.Frame) bool { return f.Entry }

func decodes(t *testing.T, track []streams.Frame) {
	t.Helper()
	if pictures, complaints := rig.Decode(t, track); len(pictures) != len(track) || complaints != "" {
		t.Errorf("%d of %d pictures decode: %s", len(pictures), len(track), complaints)
	}
}

func smallPicture(t *testing.T, path string) (frames, small, full []streams.Frame) {
	t.Helper()
	testenv.Program(t, "ffmpeg")
	source := must(transcode.Apply(must(file.Open(path, file.Options{})), smallJob))
	defer func() { _ = source.Close() }()
	if len(rig.Track(must(source.Opening(rig.Context(t))), streams.SmallTrack)) == 0 {
		t.Error("the opening has no small picture")
	}
	frames = rig.All(t, source)
	small, full = rig.Track(frames, streams.SmallTrack), rig.Track(frames, streams.VideoTrack)
	if !slices.Equal(shownAt(small, always), shownAt(full, always)) || !slices.Equal(shownAt(small, isEntry), shownAt(full, isEntry)) {
		t.Errorf("small pictures at %v with keyframes at %v, want keyframes at %v", shownAt(small, always), shownAt(small, isEntry), shownAt(full, isEntry))
	}
	decodes(t, small)
	return frames, small, full
}

func TestSmallPictureFollowsTheSource(t *testing.T) {
	for name, options := range map[string]string{"h264.ts": "", "h265.mp4": rig.H265, "av1.mp4": rig.AV1} {
		path := rig.Clip(t, name, options)
		frames, small, _ := smallPicture(t, path)
		rig.SamePictures(t, frames, rig.Pictures(t, path))
		if format, _ := codec.ParseFormat(streams.H264, small[0].Params); format.Width != 80 || format.Height != 48 {
			t.Errorf("%s: the small picture is %d×%d", name, format.Width, format.Height)
		}
		seen := time.Duration(-1)
		for _, f := range frames {
			if f.Entry && f.Track == streams.VideoTrack {
				seen = f.PTS
			} else if f.Entry && f.Track == streams.SmallTrack && f.PTS > seen {
				t.Errorf("%s: the small keyframe for %v comes before the source's", name, f.PTS)
			}
		}
	}
}

func TestAFileInRealTimeKeepsBothSizesInStep(t *testing.T) {
	path := rig.Clip(t, "a.mp4", "-t 1")
	source := must(transcode.Apply(must(file.Open(path, file.Options{RealTime: true, Loop: true})), smallJob))
	defer func() { _ = source.Close() }()
	frames := rig.Take(t, source, 45)
	rig.Check(t, frames)
	if n := len(rig.Track(frames, streams.SmallTrack)); n < 35 || n > 55 {
		t.Errorf("%d small pictures came with 45 of the source's", n)
	}
}

func TestAnActionCamerasSmallPictureFitsAThirdOfItsBitrate(t *testing.T) {
	frames, small, full := smallPicture(t, testenv.Sample(t, "max-heromode.mp4"))
	size := map[streams.TrackKind]float64{}
	for _, f := range frames {
		size[f.Track] += float64(len(f.Data))
	}
	share := (size[streams.SmallTrack] + size[streams.SoundTrack]) / (size[streams.VideoTrack] + size[streams.SoundTrack])
	t.Logf("%d small pictures of %d; with sound, %.0f%% of the source's bytes", len(small), len(full), 100*share)
	// The rest of the third is for signatures and packet headers.
	if share > 0.25 {
		t.Error("want 25% or less")
	}
}

func checkDroppable(t *testing.T, source ingest.Source, pictures int) {
	t.Helper()
	defer func() { _ = source.Close() }()
	frames := rig.All(t, source)
	video := rig.Track(frames, streams.VideoTrack)
	reduced := slices.DeleteFunc(slices.Clone(video), func(f streams.Frame) bool { return f.Layer > streams.Reduced })
	if len(video) != pictures || len(reduced) > pictures/3 || len(rig.Track(frames, streams.SoundTrack)) < 90 || len(rig.Track(frames, streams.SmallTrack)) > 0 {
		t.Fatalf("%d frames, %d pictures, %d of them references", len(frames), len(video), len(reduced))
	}
	if keys := shownAt(video, isEntry); len(keys) != 2 || (keys[1]-keys[0]-2*time.Second).Abs() > 40*time.Millisecond {
		t.Errorf("keyframes at %v", keys)
	}
	decodes(t, video)
	decodes(t, reduced)
}

func TestReencodeGivesDroppableFrames(t *testing.T) {
	for name, options := range map[string]string{"phone.mp4": "-bf 0", "mjpeg.mov": "-c:v mjpeg -pix_fmt yuvj422p -s 161x97"} {
		t.Run(name, func(t *testing.T) {
			source := must(file.Open(rig.Clip(t, name, "-t 2.5 "+options), file.Options{}))
			checkDroppable(t, must(transcode.Apply(source, transcode.Job{Reencode: 300 * streams.Kbps})), 75)
		})
	}
}

func TestPicturesOverTheLimitAreNotDecoded(t *testing.T) {
	source := must(transcode.Apply(must(file.Open(rig.Clip(t, "a.ts", "-t 0.3"), file.Options{})), transcode.Job{SmallPicture: true, MaxPixels: 100 * 100}))
	defer func() { _ = source.Close() }()
	for {
		f, err := source.Next(rig.Context(t))
		if f.Track == streams.SmallTrack || errors.Is(err, io.EOF) {
			t.Fatalf("ffmpeg took pictures of 160×96: %v", err)
		} else if err != nil {
			t.Log(err)
			return
		}
	}
}

func TestOpenAndReadTakeWhatFFmpegReads(t *testing.T) {
	path := rig.Clip(t, "-odd:name.mkv", "-t 2.5 -c:v mpeg4 -c:a ac3 -s 161x97")
	checkDroppable(t, must(transcode.Open(rig.Context(t), path, streams.Mbps, file.Options{})), 75)
	checkDroppable(t, must(transcode.Read(bytes.NewReader(must(os.ReadFile(path))), streams.Mbps, file.Options{})), 75)

	looped := must(transcode.Open(rig.Context(t), path, streams.Mbps, file.Options{Loop: true}))
	rig.Check(t, rig.Take(t, looped, 200))
	if err := looped.Close(); err != nil {
		t.Error(err)
	}
}

// childrensArguments gives nothing on a system without /proc.
func childrensArguments() (all []string) {
	for _, list := range must(filepath.Glob("/proc/self/task/*/children")) {
		children, _ := os.ReadFile(list) // threads and children come and go
		for _, pid := range strings.Fields(string(children)) {
			args, _ := os.ReadFile("/proc/" + pid + "/cmdline")
			all = append(all, string(args))
		}
	}
	return all
}

func TestACameraIsReconnectedToAndItsPasswordKeptOutOfSight(t *testing.T) {
	clip := must(os.ReadFile(rig.Clip(t, "a.ts", "-t 1 -c:v mpeg2video -c:a mp2")))
	camera := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "s3cret" {
			w.Header().Set("WWW-Authenticate", `Basic realm="camera"`)
			w.WriteHeader(http.StatusUnauthorized)
		} else if r.URL.Path == "/video" && r.URL.RawQuery == "key=it's" {
			for _, args := range childrensArguments() { // ffmpeg is waiting for this answer
				if strings.Contains(args, "s3cret") || strings.Contains(args, "key=") {
					t.Errorf("ps shows %q", args)
				}
			}
			_, _ = w.Write(clip)
		}
	}))
	defer camera.Close()
	url := strings.Replace(camera.URL, "://", "://admin:s3cret@", 1)
	source := must(transcode.Open(rig.Context(t), url+"/video?key=it's", streams.Mbps, file.Options{}))
	defer func() { _ = source.Close() }()
	frames := rig.Take(t, source, 60)
	rig.Check(t, frames)
	decodes(t, rig.Track(frames, streams.VideoTrack))
	if _, err := transcode.Open(rig.Context(t), url+"/other?pwd=s3cret", streams.Mbps, file.Options{}); err == nil || strings.Contains(err.Error(), "s3cret") {
		t.Error(err)
	}
}

func TestFailuresSayWhatToDo(t *testing.T) {
	testenv.Program(t, "ffmpeg")
	if _, err := transcode.Open(rig.Context(t), "transcode_test.go", streams.Mbps, file.Options{}); err == nil || !strings.Contains(err.Error(), "Invalid data") {
		t.Error(err)
	}
	t.Setenv("PATH", t.TempDir())
	if _, err := transcode.Apply(nil, smallJob); !errors.Is(err, transcode.ErrNoFFmpeg) || !strings.Contains(err.Error(), "apt install ffmpeg") {
		t.Error(err)
	}
}
