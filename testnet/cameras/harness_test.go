package cameras

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/playback/mpegts"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func ffmpeg(t *testing.T, args ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), testenv.Program(t, "ffmpeg"), append([]string{"-v", "error", "-y"}, args...)...)
}

// stream is all that a publisher signed.
type stream struct {
	// opening is the descriptor that players set up by.
	opening, last *streams.Descriptor
	pieces        []*streams.Piece
	end           *streams.End
}

func publish(t *testing.T, source ingest.Source) *stream {
	t.Helper()
	defer func() { _ = source.Close() }()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	author, err := streams.NewAuthor(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), streams.Nonce{}, streams.Info{})
	check(t, err)
	opening, err := source.Opening(ctx)
	check(t, err)
	check(t, author.Declare(opening...))
	s := &stream{opening: author.Descriptor()}
	for {
		f, err := source.Next(ctx)
		if errors.Is(err, io.EOF) {
			s.last, s.end = author.Descriptor(), author.Finish()
			return s
		}
		check(t, err)
		pieces, err := author.Cut(f)
		check(t, err)
		s.pieces = append(s.pieces, pieces...)
	}
}

func (s *stream) has(kind streams.TrackKind) bool {
	return slices.ContainsFunc(s.last.Tracks, func(t streams.Track) bool { return t.Kind == kind })
}

// fromSecondEntry is what a viewer gets who joins after the first keyframe has
// gone, or nil if there is no second.
func (s *stream) fromSecondEntry() *stream {
	entries := 0
	for i, p := range s.pieces {
		if p.Entry && p.Index == 0 && p.Layer >= streams.Keyframes {
			if entries++; entries == 2 {
				return &stream{last: s.last, pieces: s.pieces[i:], end: s.end}
			}
		}
	}
	return nil
}

type feed []streams.Event

func (f *feed) Next(context.Context) (e streams.Event, err error) {
	if len(*f) == 0 {
		return e, io.EOF
	}
	e, *f = (*f)[0], (*f)[1:]
	return e, nil
}

func (*feed) Close() error { return nil }

// save plays the layers up to top to a file, whose name picks the output.
func (s *stream) save(t *testing.T, top streams.Layer, name string) string {
	t.Helper()
	events := feed{{Descriptor: s.last}, {Span: &streams.Span{From: s.pieces[0].Before, Top: top}}}
	for _, p := range s.pieces {
		if p.Layer <= top {
			events = append(events, streams.Event{Piece: p})
		}
	}
	events = append(events, streams.Event{End: s.end})

	file, err := os.Create(filepath.Join(t.TempDir(), name))
	check(t, err)
	var output playback.Output = mpegts.NewWriter(file)
	switch filepath.Ext(name) {
	case ".mp4":
		output = fmp4.NewFile(file)
	case ".fmp4":
		output = fmp4.NewWriter(file)
	}
	player := playback.NewPlayer(&events, playback.Config{Whole: true})
	if err := errors.Join(player.Play(t.Context(), output), player.Close(), file.Close()); err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return file.Name()
}

// decoded is what ffmpeg makes of a file. Times are in seconds.
type decoded struct {
	name         string
	pictures     []string
	pictureTimes []float64
	// soundStart and soundLength are of the decoded samples.
	soundStart, soundLength float64
}

// decode runs one ffmpeg on all the files, and returns its complaints too.
func decode(t *testing.T, silent bool, paths ...string) (files []decoded, complaints string) {
	t.Helper()
	dir, inputs, outputs := t.TempDir(), []string{"-copyts", "-filter_threads", "1"}, []string{}
	for i, path := range paths {
		inputs = append(inputs, "-threads", "1", "-noautorotate", "-i", path)
		outputs = append(outputs, strings.Fields(fmt.Sprintf(
			"-map %d:v:0? -map %[1]d:a:0? -fps_mode passthrough -enc_time_base:v 1/90000 -autoscale 0 -threads 1 -f framemd5", i))...)
		if silent {
			outputs = append(outputs, "-an")
		}
		outputs = append(outputs, filepath.Join(dir, strconv.Itoa(i)))
	}
	said, err := ffmpeg(t, append(inputs, outputs...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("ffmpeg: %v: %s", err, said)
	}
	for i, path := range paths {
		sums, err := os.ReadFile(filepath.Join(dir, strconv.Itoa(i)))
		check(t, err)
		files = append(files, parseSums(filepath.Base(path), string(sums)))
	}
	return files, string(said)
}

func parseSums(name, sums string) decoded {
	d, unit, video := decoded{name: name}, map[int]float64{}, -1
	for line := range strings.Lines(sums) {
		var track, dts, pts, length, size int
		var numerator, denominator float64
		var sum string
		if _, err := fmt.Sscanf(line, "#tb %d: %g/%g", &track, &numerator, &denominator); err == nil {
			unit[track] = numerator / denominator
		} else if _, err := fmt.Sscanf(line, "#media_type %d: video", &track); err == nil {
			video = track
		} else if _, err := fmt.Sscanf(strings.ReplaceAll(line, ",", ""), "%d %d %d %d %d %s", &track, &dts, &pts, &length, &size, &sum); err != nil {
			continue
		} else if track == video {
			d.pictures, d.pictureTimes = append(d.pictures, sum), append(d.pictureTimes, float64(pts)*unit[track])
		} else {
			if d.soundLength == 0 {
				d.soundStart = float64(pts) * unit[track]
			}
			d.soundLength += float64(length) * unit[track]
		}
	}
	return d
}
