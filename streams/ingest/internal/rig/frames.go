package rig

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// patience is generous, for a busy machine. No test waits it out and passes.
const patience = 90 * time.Second

// Context ends with the test, or when it has plainly hung.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// Drain reads a source to its end, and returns what ended it unless it is io.EOF.
func Drain(t testing.TB, source streams.Source) (frames []streams.Frame, err error) {
	for ctx := Context(t); ; {
		f, err := source.Next(ctx)
		if errors.Is(err, io.EOF) {
			return frames, nil
		} else if err != nil {
			return frames, err
		}
		frames = append(frames, f)
	}
}

// All reads a source that must end cleanly, and checks its frames.
func All(t testing.TB, source streams.Source) []streams.Frame {
	t.Helper()
	frames, err := Drain(t, source)
	if err != nil {
		t.Fatalf("after %d frames: %v", len(frames), err)
	}
	Check(t, frames)
	return frames
}

// Take reads until it has the given number of full-size pictures.
func Take(t testing.TB, source streams.Source, pictures int) (frames []streams.Frame) {
	t.Helper()
	for ctx := Context(t); pictures > 0; {
		f, err := source.Next(ctx)
		if err != nil {
			t.Fatalf("with %d pictures to go: %v", pictures, err)
		}
		if frames = append(frames, f); f.Track == streams.VideoTrack {
			pictures--
		}
	}
	return frames
}

// Track returns the frames of one track.
func Track(frames []streams.Frame, kind streams.TrackKind) []streams.Frame {
	return slices.DeleteFunc(slices.Clone(frames), func(f streams.Frame) bool { return f.Track != kind })
}

// Check fails the test unless frames keep the promises of every source.
func Check(t testing.TB, frames []streams.Frame) {
	t.Helper()
	last := map[streams.TrackKind]time.Duration{}
	for i, f := range frames {
		before, started := last[f.Track]
		needsParams := f.Entry && slices.Contains([]streams.Codec{streams.H264, streams.H265, streams.AV1, streams.AAC, streams.Opus}, f.Codec)
		switch {
		case f.DTS < 0 || f.PTS < f.DTS || started && f.DTS <= before:
			t.Fatalf("frame %d (%v) has DTS %v and PTS %v, after DTS %v", i, f.Codec, f.DTS, f.PTS, before)
		case !started && !f.Entry:
			t.Fatalf("%v does not start with an entry", f.Codec)
		case needsParams != (len(f.Params) > 0) || len(f.Data) == 0:
			t.Fatalf("frame %d (%v, entry %v) has %d parameters and %d bytes", i, f.Codec, f.Entry, len(f.Params), len(f.Data))
		}
		last[f.Track] = f.DTS
	}
}

// SamePicture reports whether two frames differ in nothing that a decoder reads.
func SamePicture(a, b streams.Frame) bool {
	return a.Codec == b.Codec && a.Layer == b.Layer && bytes.Equal(a.Data, b.Data) && slices.EqualFunc(a.Params, b.Params, bytes.Equal)
}

// LongestGap is the longest time between two frames of a track.
func LongestGap(frames []streams.Frame, kind streams.TrackKind) (gap time.Duration) {
	track := Track(frames, kind)
	for i := 1; i < len(track); i++ {
		gap = max(gap, track[i].DTS-track[i-1].DTS)
	}
	return gap
}

// Warnings gathers what a source tells its user.
type Warnings struct {
	mu    sync.Mutex
	lines []string
}

// Add is an [ingest.Options.Warn].
func (w *Warnings) Add(line string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lines = append(w.lines, line)
}

func (w *Warnings) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return strings.Join(w.lines, "\n")
}
