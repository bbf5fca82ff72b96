// Package rig makes clips for the tests of sources, and checks their frames
// against what ffmpeg decodes.
package rig

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/streams"
)

// Command returns ffmpeg with args, to be killed when the test ends.
func Command(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	return exec.CommandContext(t.Context(), testenv.Program(t, "ffmpeg"), append([]string{"-v", "error", "-y"}, args...)...)
}

// Run runs ffmpeg to its end, and returns its output and its complaints.
func Run(t testing.TB, input []byte, args ...string) (output []byte, complaints string) {
	t.Helper()
	var stderr strings.Builder
	cmd := Command(t, args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("ffmpeg %s: %v\n%s", strings.Join(args, " "), err, &stderr)
	}
	return output, stderr.String()
}

// Clip writes two seconds of H.264 with B-frames and AAC: 60 pictures, with a
// keyframe every 20. Options, split at spaces, override that.
func Clip(t testing.TB, name, options string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	const usual = "-f lavfi -i testsrc2=s=160x96:r=30 -f lavfi -i sine=r=48000 -t 2 " +
		"-pix_fmt yuv420p -c:v libx264 -preset superfast -g 20 -c:a aac -aac_coder fast "
	Run(t, nil, append(strings.Fields(usual+options), path)...)
	return path
}

// Options for [Clip] that choose other codecs.
const (
	H265 = "-c:v libx265 -preset ultrafast -x265-params log-level=none "
	AV1  = "-c:v libaom-av1 -cpu-used 8 -usage realtime "
)

func checksums(framemd5 []byte) (sums []string) {
	for line := range strings.Lines(string(framemd5)) {
		if fields := strings.Split(line, ","); len(fields) >= 6 && line[0] != '#' {
			sums = append(sums, strings.TrimSpace(fields[5]))
		}
	}
	return sums
}

var toChecksums = strings.Fields("-map 0:v:0 -fps_mode passthrough -enc_time_base 1/90000 -autoscale 0 -f framemd5 -")

// Pictures returns the checksum of each picture of a file, not rotated.
func Pictures(t testing.TB, path string) []string {
	t.Helper()
	output, _ := Run(t, nil, append([]string{"-noautorotate", "-i", path}, toChecksums...)...)
	return checksums(output)
}

// Decode returns the checksum of each picture of one track of frames, hidden or
// not, and the decoder's complaints.
func Decode(t testing.TB, frames []streams.Frame) (sums []string, complaints string) {
	t.Helper()
	var raw []byte
	for _, f := range frames {
		if f.Codec == streams.AV1 {
			const temporalDelimiter = "\x12\x00"
			raw = append(codec.AppendParams(append(raw, temporalDelimiter...), f), f.Data...)
		} else {
			raw = codec.AppendAnnexB(raw, codec.AllUnits(f)...)
		}
	}
	format := map[streams.Codec]string{streams.H264: "h264", streams.H265: "hevc", streams.AV1: "obu"}[frames[0].Codec]
	output, complaints := Run(t, raw, append([]string{"-threads", "1", "-f", format, "-i", "-"}, toChecksums...)...)
	return checksums(output), complaints
}

// SamePictures fails the test unless frames decode cleanly to the given pictures.
func SamePictures(t testing.TB, frames []streams.Frame, want []string) {
	t.Helper()
	pictures := Track(frames, streams.VideoTrack)
	if len(pictures) == 0 {
		t.Fatalf("no pictures, want %d", len(want))
	}
	if got, complaints := Decode(t, pictures); !slices.Equal(got, want) || complaints != "" {
		t.Errorf("%d pictures differ from the source's %d\n%s", len(got), len(want), complaints)
	}
}
