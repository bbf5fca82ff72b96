package cameras

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/rtmp"
)

// clip encodes 45 pictures in H.264, a keyframe every 15, with AAC, unless
// options say otherwise.
func clip(t *testing.T, name, options string) string {
	t.Helper()
	const usual = "-f lavfi -i testsrc2=s=128x96:r=30 -f lavfi -i sine=r=48000 -t 1.5 " +
		"-pix_fmt yuv420p -c:v libx264 -preset superfast -g 15 -c:a aac -aac_coder fast -b:a 32k "
	return convert(t, name, strings.Fields(usual+options)...)
}

func convert(t *testing.T, name string, args ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if said, err := ffmpeg(t, append(args, path)...).CombinedOutput(); err != nil {
		t.Fatalf("ffmpeg: %v: %s", err, said)
	}
	return path
}

func fromFile(t *testing.T, path string) *stream {
	t.Helper()
	source, err := file.Open(path, file.Options{})
	check(t, err)
	return publish(t, source)
}

func overRTMP(t *testing.T, path string) *stream {
	t.Helper()
	server, err := rtmp.Listen("127.0.0.1:0", nil)
	check(t, err)
	defer func() { _ = server.Close() }()
	source := server.NewSource(ingest.Options{})
	encoder := ffmpeg(t, "-i", path, "-c", "copy", "-f", "flv", source.URL())
	check(t, encoder.Start())
	s := publish(t, source)
	check(t, encoder.Wait())
	return s
}

const x265 = "-c:v libx265 -x265-params log-level=none:pools=none:"

func TestOdditiesOfEncoders(t *testing.T) {
	for _, c := range []struct {
		name, options string
		live          bool
	}{
		{"clock-wraps.ts", "-output_ts_offset 95441.5", false},
		{"clock-starts-anywhere.flv", "-output_ts_offset 1000000", false},
		{"repeated-timestamp.ts", `-bf 0 -bsf:v setts=ts=TS-eq(N\,20)*3000`, true},
		{"open-gop.ts", "-x264-params open-gop=1:b-adapt=0", true},
		{"intra-refresh.ts", "-tune zerolatency -intra-refresh 1", true},
		{"b-pyramid.ts", "-bf 3 -b_strategy 0 -b-pyramid normal", true},
		{"sixty-slices.ts", "-s 64x960 -slices 60 -t 0.6", true},
		{"very-large-frames.ts", "-t 0.1 -vf scale=1920:1080,noise=alls=30:allf=t -preset ultrafast -qp 20 -an", true},
		{"interlaced.ts", "-flags +ildct+ilme -top 1", true},
		{"ten-bit-444.mp4", "-pix_fmt yuv444p10le", true},
		{"blu-ray-packets.m2ts", "", false},
		{"pictures-with-stated-lengths.ts", "-omit_video_pes_length 0", false},
		{"h265-open-gop.ts", x265 + "b-adapt=0", false},
		{"h265-temporal-layers.ts", x265 + "temporal-layers=1:open-gop=0", false},
		{"h265-ten-bit.mp4", x265 + "open-gop=0 -pix_fmt yuv420p10le -tag:v hvc1", false},
		{"negative-offsets.mp4", "-movflags negative_cts_offsets -b_strategy 0", false},
		{"variable-frame-rate.mp4", `-vf select=lt(t\,0.7)+not(mod(n\,5)) -fps_mode vfr`, true},
		{"long-still.mp4", `-an -bf 0 -vf setpts=PTS+gte(N\,20)*15/TB -fps_mode vfr -t 16.5`, false},
		{"video-only.flv", "-an", true},
		{"sound-only.flv", "-vn -ar 44100", true},
		{"no-metadata.flv", "-flvflags no_metadata", false},
		{"surround.ts", "-af aformat=channel_layouts=5.1(side) -b:a 96k", true},
		{"aac-in-latm.ts", "-mpegts_flags latm", false},
		{"mp3.ts", "-c:a libmp3lame -ar 22050", true},
		{"mp3.mov", "-c:a libmp3lame -ar 44100", false},
		{"opus.ts", "-c:a libopus", false},
		{"opus-surround.mp4", "-c:a libopus -ac 6 -b:a 96k", false},
		{"as-obs-writes.mkv", "", false},
		{"unfinished.mkv", "-live 1 -bf 3 -b_strategy 0 -b-pyramid normal -c:a libmp3lame", false},
		{"h265.mkv", x265 + "b-adapt=0 -c:a libopus", false},
		{"av1.mp4", "-c:v libaom-av1 -cpu-used 8 -pix_fmt yuv444p10le -t 0.7", false},
		{"av1-with-droppable-pictures.webm", "-c:v libsvtav1 -preset 12 -svtav1-params lp=1 -c:a libopus", false},
		{"Видео 1.TXT", "-f mov", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			path := clip(t, c.name, c.options)
			want := expectation{sources: []string{path}}
			if c.live {
				want.live = overRTMP(t, path)
			}
			verify(t, fromFile(t, path), want)
		})
	}
}

func TestAnEncoderRestartsOnOnePipe(t *testing.T) {
	for name, c := range map[string]struct{ first, second string }{
		"the-same.ts":      {"", ""},
		"clock-leaps.ts":   {"", "-output_ts_offset 5000"},
		"larger.ts":        {"", "-s 256x144 -output_ts_offset 1.55"},
		"overlapping.ts":   {"", "-output_ts_offset 1.5"},
		"other-pids.ts":    {"", "-mpegts_start_pid 0x300 -mpegts_pmt_start_pid 0x200"},
		"h265.ts":          {x265 + "b-adapt=0", x265 + "b-adapt=0"},
		"larger.mkv":       {"", "-s 256x144"},
		"larger.flv":       {"", "-s 256x144"},
		"in-fragments.mp4": {"-movflags frag_keyframe+empty_moov+delay_moov+default_base_moof", "-movflags frag_keyframe+empty_moov+delay_moov+default_base_moof"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			paths := []string{clip(t, name, c.first), clip(t, name, c.second)}
			var parts []io.Reader
			for _, path := range paths {
				part, err := os.Open(path)
				check(t, err)
				t.Cleanup(func() { _ = part.Close() })
				parts = append(parts, part)
			}
			verify(t, publish(t, file.Read(io.MultiReader(parts...), file.Options{})), expectation{sources: paths})
		})
	}
}

// ffmpeg shows such fragments late, so the plain file stands for them.
func TestNegativeOffsetsInFragments(t *testing.T) {
	fragments := clip(t, "fragments.mp4", "-b_strategy 0 -movflags cmaf+frag_keyframe+empty_moov+delay_moov")
	verify(t, fromFile(t, fragments), expectation{sources: []string{clip(t, "plain.mp4", "-b_strategy 0")}})
}

func TestAClipTrimmedBetweenKeyframes(t *testing.T) {
	path := convert(t, "trimmed.mp4", "-ss", "0.3", "-i", clip(t, "whole.mp4", ""), "-c", "copy")
	verify(t, fromFile(t, path), expectation{sources: []string{path}, hides: true})
}

func TestSamples(t *testing.T) {
	for _, name := range []string{
		"with-gps.mov", "h265_with_metadata_track.mp4", "sample_edit_list.mp4", "sample_portrait.mp4", "max-heromode.mp4",
		"sample_h265_rps_pred.ts", "sample_h264_no_access_unit_delimiters.ts", "test-middle-pat-pmt.ts", "test-no-audio-segment.ts",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := testenv.Sample(t, name)
			verify(t, fromFile(t, path), expectation{
				sources: []string{path}, costly: filepath.Ext(name) != ".ts",
				hides: name == "sample_edit_list.mp4", silent: name == "test-no-audio-segment.ts",
			})
		})
	}
}
