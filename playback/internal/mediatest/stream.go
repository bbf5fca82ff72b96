// Package mediatest makes real streams for tests of the outputs, and has ffmpeg
// decode what the outputs write.
package mediatest

import (
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// Stream is a whole stream in memory.
type Stream struct {
	Frames     []streams.Frame
	pieces     [][]*streams.Piece
	descriptor *streams.Descriptor
	end        *streams.End
}

// Read takes every frame of a source.
func Read(t testing.TB, source streams.Source) (frames []streams.Frame) {
	t.Helper()
	defer source.Close()
	for {
		f, err := source.Next(t.Context())
		if errors.Is(err, io.EOF) {
			return frames
		}
		Must(t, err)
		frames = append(frames, f)
	}
}

// Must ends the test at an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Publish cuts frames into pieces.
func Publish(frames []streams.Frame) (*Stream, error) {
	author, err := streams.NewAuthor(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), streams.Nonce{}, streams.Info{})
	if err != nil {
		return nil, err
	}
	s := &Stream{Frames: frames, pieces: make([][]*streams.Piece, len(frames))}
	for i, f := range frames {
		if s.pieces[i], err = author.Cut(f); err != nil {
			return nil, err
		}
	}
	s.descriptor, s.end = author.Descriptor(), author.Finish()
	return s, nil
}

// Entries lists the times of the keyframes.
func (s *Stream) Entries() (times []time.Duration) {
	for _, f := range s.Frames {
		if f.Entry && f.Track == streams.VideoTrack {
			times = append(times, f.DTS)
		}
	}
	return times
}

// Viewing says which part of a stream a viewer gets. The zero value is all of it.
type Viewing struct {
	// From is a time. The viewer starts at the last keyframe up to then.
	From time.Duration
	// Top, if set, gives the top layer at each time.
	Top func(time.Duration) streams.Layer
	// Lose, if set, picks frames that never come.
	Lose func(streams.Frame) bool
	// Chosen, if set, is the quality that the viewer insists on.
	Chosen streams.Layer
}

// Feed gives a viewer the stream, in order and at once.
func (s *Stream) Feed(v Viewing) streams.Feed {
	first := 0
	for i, f := range s.Frames {
		if v.From > 0 && f.Entry && f.Track == streams.VideoTrack && f.DTS <= v.From {
			first = i
		}
	}
	events := feed{{Descriptor: s.descriptor}}
	var span *streams.Span
	for i := first; i < len(s.Frames); i++ {
		top := streams.Full
		if v.Top != nil {
			top = v.Top(s.Frames[i].DTS)
		}
		if span == nil || span.Top != top {
			span = &streams.Span{From: s.pieces[i][0].Before, Top: top}
			events = append(events, streams.Event{Span: span})
		}
		if v.Lose == nil || !v.Lose(s.Frames[i]) {
			for _, p := range s.pieces[i] {
				events = append(events, streams.Event{Piece: p})
			}
		}
	}
	events = append(events, streams.Event{End: s.end})
	return &events
}

// Play plays a viewing to its end.
func (s *Stream) Play(ctx context.Context, v Viewing, out playback.Output) error {
	player := playback.NewPlayer(s.Feed(v), playback.Config{Delay: time.Hour, Top: v.Chosen, Exact: v.Chosen != 0})
	defer player.Close()
	return player.Play(ctx, out)
}

type feed []streams.Event

func (f *feed) Next(context.Context) (e streams.Event, err error) {
	if len(*f) == 0 {
		return e, io.EOF
	}
	e, *f = (*f)[0], (*f)[1:]
	return e, nil
}

func (f *feed) Close() error { return nil }
