package playback_test

import (
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/playback/hls"
	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
	"github.com/vantage-p2p/vantage/playback/mpegts"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
)

// An output's name is also that of its file.
const (
	tsOutput        = "stream.ts"
	fragmentsOutput = "fragments.mp4"
	fileOutput      = "file.mp4"
	hlsOutput       = "index.m3u8"
)

var allOutputs = []string{tsOutput, fragmentsOutput, fileOutput, hlsOutput}

func findFFmpeg(t *testing.T) mediatest.FFmpeg { return mediatest.FFmpeg(testenv.Program(t, "ffmpeg")) }

func framesOf(t *testing.T, path string) []streams.Frame {
	source, err := file.Open(path, file.Options{})
	mediatest.Must(t, err)
	return mediatest.Read(t, source)
}

// play returns the file or address at which ffmpeg finds a viewing.
func play(t *testing.T, s *mediatest.Stream, v mediatest.Viewing, output string) string {
	path := filepath.Join(t.TempDir(), output)
	f := must(os.Create(path))
	defer f.Close()
	var out playback.Output
	switch output {
	case tsOutput:
		out = mpegts.NewWriter(f)
	case fragmentsOutput:
		out = fmp4.NewWriter(f)
	case fileOutput:
		out = fmp4.NewFile(f)
	case hlsOutput:
		live := hls.NewLive()
		server := httptest.NewServer(live)
		t.Cleanup(server.Close)
		out, path = live, server.URL+"/"+output
	}
	mediatest.Must(t, s.Play(t.Context(), v, out))
	return path
}

// matchPictures checks that each picture is one of the source's, in order and at
// its own time. It returns how far the output's clock is ahead of the source's.
func matchPictures(t *testing.T, source, got []mediatest.Decoded) (shift time.Duration) {
	t.Helper()
	for i, p := range got {
		j := slices.IndexFunc(source, func(s mediatest.Decoded) bool { return s.MD5 == p.MD5 })
		if j < 0 {
			t.Fatalf("picture %d of %d is corrupt or out of order", i, len(got))
		}
		if i == 0 {
			shift = p.At - source[j].At
		}
		if off := p.At - source[j].At - shift; off.Abs() > 2*time.Millisecond {
			t.Fatalf("picture %d is off by %v", i, off)
		}
		source = source[j+1:]
	}
	return shift
}

// matchSound checks that the sound is all there, and ends in step with the
// picture. Its start may differ, as containers trim an encoder's lead-in or not.
func matchSound(t *testing.T, source, got []mediatest.Decoded, shift time.Duration, hasPicture bool) {
	t.Helper()
	if extra := len(got) - len(source); extra < -1 || extra > 3 || len(source) > 0 != (len(got) > 0) {
		t.Fatalf("got %d frames of sound; the source has %d", len(got), len(source))
	}
	if len(source) == 0 || !hasPicture {
		return
	}
	if off := got[len(got)-1].At - source[len(source)-1].At - shift; off.Abs() > 15*time.Millisecond {
		t.Errorf("the sound is off by %v", off)
	}
}

func checkWhole(t *testing.T, ffmpeg mediatest.FFmpeg, path string, outputs []string) {
	s := must(mediatest.Publish(framesOf(t, path)))
	wantPictures, wantSound := ffmpeg.Decode(t, path)
	for _, output := range outputs {
		t.Run(output, func(t *testing.T) {
			pictures, sound := ffmpeg.Decode(t, play(t, s, mediatest.Viewing{}, output))
			if len(pictures) != len(wantPictures) {
				t.Fatalf("got %d pictures; the source has %d", len(pictures), len(wantPictures))
			}
			matchSound(t, wantSound, sound, matchPictures(t, wantPictures, pictures), len(pictures) > 0)
		})
	}
}

const (
	h265    = " -c:v libx265 -x265-params log-level=none:pools=none:temporal-layers=1 "
	openGOP = " -x264-params open-gop=1:b-adapt=0:keyint=30:min-keyint=30 "
)

func TestOutputsDecodeAsTheSource(t *testing.T) {
	ffmpeg := findFFmpeg(t)
	for name, options := range map[string]string{
		"H.264 and AAC.mp4":            "",
		"H.265 and Opus.ts":            h265 + "-c:a libopus",
		"open groups and MP3.ts":       openGOP + "-c:a libmp3lame -ar 44100",
		"10 bits and no sound.mp4":     "-an -pix_fmt yuv444p10le",
		"MPEG-2 MP3 alone.ts":          "-vn -c:a libmp3lame -ar 22050",
		"surround sound.ts":            "-af aformat=channel_layouts=5.1(side)",
		"a variable frame rate.mp4":    `-vf select='lt(t,1)+not(mod(n,10))' -fps_mode vfr`,
		"frames over 64 kilobytes.mp4": "-t 0.3 -vf scale=640:480,noise=alls=40:allf=t -qp 20",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			checkWhole(t, ffmpeg, ffmpeg.Clip(t, name, options), allOutputs)
		})
	}
}

func TestRotationIsKept(t *testing.T) {
	ffmpeg := findFFmpeg(t)
	for _, c := range []struct {
		options      string
		quarterTurns uint8
		filter       string
	}{{"", 1, "transpose=clock"}, {"", 2, "hflip,vflip"}, {h265, 3, "transpose=cclock"}} {
		t.Run(c.filter, func(t *testing.T) {
			t.Parallel()
			clip, upright := ffmpeg.Clip(t, "clip.mp4", c.options+" -t 0.3"), filepath.Join(t.TempDir(), "upright.nut")
			ffmpeg.Run(t, "-i", clip, "-vf", c.filter, "-c:v", "rawvideo", upright)
			want, _ := ffmpeg.Decode(t, upright)
			frames := framesOf(t, clip)
			for i, f := range frames {
				if f.Entry && f.Track == streams.VideoTrack {
					frames[i].Rotation = c.quarterTurns
				}
			}
			for _, output := range allOutputs {
				got, _ := ffmpeg.Decode(t, play(t, must(mediatest.Publish(frames)), mediatest.Viewing{}, output))
				if !slices.EqualFunc(got, want, func(a, b mediatest.Decoded) bool { return a.MD5 == b.MD5 }) {
					t.Errorf("%s does not show the pictures upright", output)
				}
			}
		})
	}
}

func TestSamples(t *testing.T) {
	ffmpeg := findFFmpeg(t)
	for name, outputs := range map[string][]string{
		"with-gps.mov":            allOutputs,
		"sample_h265_rps_pred.ts": allOutputs,
		"sample_edit_list.mp4":    {fileOutput},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			checkWhole(t, ffmpeg, testenv.Sample(t, name), outputs)
		})
	}
}

func TestPictureStaysCleanThroughTrouble(t *testing.T) {
	ffmpeg := findFFmpeg(t)
	during := func(at time.Duration, from, to float64) bool { return at.Seconds() >= from && at.Seconds() < to }
	steps := []streams.Layer{streams.Full, streams.Reduced, streams.Full, streams.Keyframes, streams.Audio, streams.Full, streams.Full, streams.Full}
	viewings := map[string]mediatest.Viewing{
		"a late join":     {From: 1500 * time.Millisecond},
		"keyframes":       {Top: func(time.Duration) streams.Layer { return streams.Keyframes }},
		"quality changes": {Top: func(at time.Duration) streams.Layer { return steps[at/(700*time.Millisecond)] }},
		"losses": {Lose: func(f streams.Frame) bool {
			return f.Layer == streams.Full && during(f.DTS, 0.3, 0.5) || f.Layer == streams.Reduced && during(f.DTS, 1.4, 1.6) ||
				f.Layer == streams.Keyframes && during(f.DTS, 2.7, 3.3)
		}},
	}
	for codec, options := range map[string]string{
		"H.264": "", "open H.264 in CAVLC": openGOP, "open H.264 in CABAC": openGOP + "-preset medium -slices 2", "H.265": h265,
	} {
		t.Run(codec, func(t *testing.T) {
			t.Parallel()
			clip := ffmpeg.Clip(t, "clip.mp4", options+" -t 5")
			s := must(mediatest.Publish(framesOf(t, clip)))
			source, _ := ffmpeg.Decode(t, clip)
			for name, viewing := range viewings {
				t.Run(name, func(t *testing.T) {
					level := "error"
					if strings.Contains(options, openGOP) {
						level = "fatal" // ffmpeg remarks on being told to forget pictures that it never had
					}
					pictures, _ := ffmpeg.Decode(t, play(t, s, viewing, fragmentsOutput), "-v", level)
					matchPictures(t, source, pictures)
					var sent transcript
					mediatest.Must(t, s.Play(t.Context(), viewing, &sent))
					if len(pictures) != sent.pictures || len(pictures) < 5 || len(pictures) == len(source) {
						t.Errorf("%d of %d pictures were played, and %d decoded", sent.pictures, len(source), len(pictures))
					}
				})
			}
		})
	}
}

// The small picture also stands for any change of parameters in mid-stream.
func TestSizeFollowsQuality(t *testing.T) {
	ffmpeg := findFFmpeg(t)
	fullClip, smallClip := ffmpeg.Clip(t, "full.mp4", "-t 4"), ffmpeg.Clip(t, "small.mp4", "-t 4 -s 64x48")
	frames := framesOf(t, fullClip)
	for _, f := range framesOf(t, smallClip) {
		if f.Track == streams.VideoTrack {
			f.Track, f.Layer = streams.SmallTrack, streams.Small
			frames = append(frames, f)
		}
	}
	slices.SortStableFunc(frames, func(a, b streams.Frame) int { return int(a.DTS - b.DTS) })
	full, _ := ffmpeg.Decode(t, fullClip)
	small, _ := ffmpeg.Decode(t, smallClip)
	viewing := mediatest.Viewing{Top: func(at time.Duration) streams.Layer {
		if at > 990*time.Millisecond && at < 2500*time.Millisecond {
			return streams.Small
		}
		return streams.Full
	}}
	want := slices.Concat(full[:30], small[30:90], full[90:])
	for _, output := range allOutputs {
		t.Run(output, func(t *testing.T) {
			got, _ := ffmpeg.Decode(t, play(t, must(mediatest.Publish(frames)), viewing, output))
			if matchPictures(t, want, got); len(got) != len(want) {
				t.Errorf("got %d pictures; want %d", len(got), len(want))
			}
		})
	}
}
