package proc

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
)

// FFmpeg starts ffmpeg on loopback. It prints errors and nothing else.
func FFmpeg(t testing.TB, args ...string) *Process {
	t.Helper()
	return Loopback.Exec(t, testenv.Program(t, "ffmpeg"), append([]string{"-nostdin", "-y", "-v", "error"}, args...)...)
}

// Clip makes a small video in which no two pictures are alike: H.264 at 30
// frames/s with B-frames and a keyframe each second, and AAC. The name's
// extension picks the container, and args override the encoder's settings.
func Clip(t testing.TB, name string, seconds int, args ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	FFmpeg(t, slices.Concat(strings.Fields(fmt.Sprintf(`
		-f lavfi -i testsrc2=size=160x120:rate=30 -f lavfi -i sine=frequency=440:beep_factor=4:sample_rate=48000 -t %d
		-c:v libx264 -preset ultrafast -g 30 -bf 2 -pix_fmt yuv420p -c:a aac -b:a 32k`, seconds)), args, []string{path})...).Succeed()
	return path
}

// Picture is a decoded frame.
type Picture struct {
	// Time is when it is shown, by the input's own clock.
	Time time.Duration
	MD5  string
}

// Pictures decodes a file or a URL, as stored and not rotated. Any complaint
// from the decoder fails the test.
func Pictures(t testing.TB, input string, inputArgs ...string) []Picture {
	t.Helper()
	return decode(t, "0:v:0", input, inputArgs)
}

// Sounds is [Pictures] for the frames of sound.
func Sounds(t testing.TB, input string, inputArgs ...string) []Picture {
	t.Helper()
	return decode(t, "0:a:0", input, inputArgs)
}

func decode(t testing.TB, track, input string, inputArgs []string) (frames []Picture) {
	t.Helper()
	ffmpeg := FFmpeg(t, slices.Concat(inputArgs, []string{
		"-copyts", "-noautorotate", "-i", input, "-map", track,
		"-fps_mode", "passthrough", "-enc_time_base", "1:1000000", "-f", "framemd5", "-",
	})...)
	for line := range strings.Lines(ffmpeg.Succeed()) {
		var f Picture
		var other, micros int64
		if _, err := fmt.Sscanf(line, "%d, %d, %d, %d, %d, %s", &other, &other, &micros, &other, &other, &f.MD5); err == nil {
			f.Time = time.Duration(micros) * time.Microsecond
			frames = append(frames, f)
		}
	}
	if complaints := ffmpeg.Stderr(); complaints != "" {
		t.Errorf("%s does not decode cleanly:\n%s", input, complaints)
	}
	return frames
}

// SamePictures checks that got is all of want.
func SamePictures(t testing.TB, want, got []Picture) {
	t.Helper()
	if skipped := TailOf(t, want, got); skipped != 0 {
		t.Fatalf("the first %d of %d pictures are missing", skipped, len(want))
	}
}

// TailOf checks that got is want from some picture to its end, as a viewer who
// joined late sees it, and returns how many pictures came before.
func TailOf(t testing.TB, want, got []Picture) (skipped int) {
	t.Helper()
	if skipped = len(want) - len(got); skipped < 0 || len(got) == 0 {
		t.Fatalf("got %d pictures from a source of %d", len(got), len(want))
	}
	for i, p := range slices.Backward(got) {
		if p.MD5 != want[skipped+i].MD5 {
			actual := slices.IndexFunc(want, func(w Picture) bool { return w.MD5 == p.MD5 })
			t.Fatalf("picture %d of %d should be the source's %d of %d, and is its %d (-1: none)", i, len(got), skipped+i, len(want), actual)
		}
	}
	return skipped
}

// Looped checks that got goes round and round source, from anywhere. The stream
// may have been stopped between a picture and those shown before it.
func Looped(t testing.TB, source, got []Picture) {
	t.Helper()
	const reordered = 4
	if len(got) <= reordered {
		t.Fatalf("got only %d pictures", len(got))
	}
	start := slices.IndexFunc(source, func(p Picture) bool { return p.MD5 == got[0].MD5 })
	for i, p := range got[:len(got)-reordered] {
		if start < 0 || p.MD5 != source[(start+i)%len(source)].MD5 {
			t.Fatalf("picture %d of %d is not the source's next", i, len(got))
		}
	}
}
