package mediatest

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// FFmpeg is the path of ffmpeg.
type FFmpeg string

// Run returns ffmpeg's standard output. Any complaint fails the test.
func (path FFmpeg) Run(t testing.TB, args ...string) string {
	t.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), string(path), append([]string{"-nostdin", "-v", "error"}, args...)...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %s: %v\n%s", strings.Join(args, " "), err, &complaints)
	}
	return string(out)
}

// Clip makes a small video in which no two pictures are alike: 3 s of H.264 with
// B-frames and a keyframe each second, and AAC. Options override that.
func (path FFmpeg) Clip(t testing.TB, name, options string) string {
	t.Helper()
	clip := filepath.Join(t.TempDir(), name)
	path.Run(t, append(strings.Fields(`-f lavfi -i testsrc2=size=128x96:rate=30 -f lavfi -i sine=beep_factor=4:sample_rate=48000
		-t 3 -c:v libx264 -preset ultrafast -g 30 -bf 3 -pix_fmt yuv420p -c:a aac -aac_coder fast `+options), clip)...)
	return clip
}

// Decoded is a decoded picture or frame of sound.
type Decoded struct {
	At  time.Duration
	MD5 string
}

// Decode returns a file's pictures, turned upright, and its sound.
func (path FFmpeg) Decode(t testing.TB, input string, options ...string) (pictures, sound []Decoded) {
	t.Helper()
	tracks := map[int]*[]Decoded{}
	for line := range strings.Lines(path.Run(t, slices.Concat(options, []string{"-copyts", "-i", input},
		strings.Fields("-autoscale 0 -fps_mode passthrough -enc_time_base 1:1000000 -f framemd5 -"))...)) {
		var track, other int
		var kind string
		var d Decoded
		if _, err := fmt.Sscanf(line, "#media_type %d: %s", &track, &kind); err == nil {
			tracks[track] = map[string]*[]Decoded{"video": &pictures, "audio": &sound}[kind]
		} else if _, err := fmt.Sscanf(line, "%d, %d, %d, %d, %d, %32s", &track, &other, &d.At, &other, &other, &d.MD5); err == nil {
			d.At *= time.Microsecond
			*tracks[track] = append(*tracks[track], d)
		}
	}
	return pictures, sound
}
