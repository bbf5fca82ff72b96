package streams_test

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

// referencesBefore counts what Frame.Refs is defined to count.
func referencesBefore(earlier []streams.Frame, f streams.Frame) (n uint32) {
	entry := f.Entry
	for i := len(earlier) - 1; i >= 0 && !entry; i-- {
		if e := earlier[i]; e.Track == f.Track {
			if entry = e.Entry; e.Reference && e.Layer <= f.Layer {
				n++
			}
		}
	}
	return n
}

func TestFramesSurviveTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		author := newAuthor(1, 1)
		frames := rapid.SliceOfN(anyFrame, 1, 5).Draw(t, "frames")
		var position streams.Cursor
		var length time.Duration
		for i, f := range frames {
			sent := must(author.Cut(f))
			descriptor := must(streams.OpenDescriptor(author.Descriptor().Bytes()))
			if !slices.Contains(descriptor.Layers, f.Layer) || !slices.Contains(descriptor.Tracks, streams.Track{Kind: f.Track, Codec: f.Codec}) {
				t.Fatalf("the descriptor has only %v and %v", descriptor.Layers, descriptor.Tracks)
			}
			if sent[0].Before != position || f.Layer == streams.Keyframes && len(sent)%streams.Substreams != 0 {
				t.Fatalf("%d pieces after %v; the stream is at %v", len(sent), sent[0].Before, position)
			}
			var received []*streams.Piece
			for _, p := range sent {
				opened := must(descriptor.OpenPiece(bytes.Clone(p.Bytes())))
				if opened.Seq != position[f.Layer] || opened.Before != p.Before || opened.Entry != f.Entry {
					t.Fatalf("opened piece %d at %v", opened.Seq, position)
				}
				position[f.Layer]++
				received = append(received, opened)
			}
			f.Refs, length = referencesBefore(frames[:i], f), max(length, f.DTS)
			if got := must(streams.JoinFrame(received)); !sameFrame(got, f) {
				t.Fatalf("sent %+v\ngot  %+v", f, got)
			}
		}
		if end := must(author.Descriptor().OpenEnd(author.Finish().Bytes())); end.Final != position || end.Length != length {
			t.Fatalf("the end is at %v, %v; want %v, %v", end.Final, end.Length, position, length)
		}
	})
}

func TestInfoSurvivesTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		info := streams.Info{
			Title:    rapid.StringN(-1, -1, streams.MaxTitle).Draw(t, "title"),
			Name:     rapid.StringN(-1, -1, streams.MaxName).Draw(t, "name"),
			Start:    time.UnixMilli(rapid.Int64Range(-1e13, 1e13).Draw(t, "start")).UTC(),
			Recorded: rapid.Bool().Draw(t, "recorded"),
		}
		if rapid.Bool().Draw(t, "placed") {
			info.Place = &streams.Place{Lat: rapid.Float64Range(-90, 90).Draw(t, "lat"), Lon: rapid.Float64Range(-180, 180).Draw(t, "lon")}
		}
		sent := must(streams.NewAuthor(keyOf(1), streams.Nonce{}, info)).Descriptor()
		if got := must(streams.OpenDescriptor(sent.Bytes())); got.ID != sent.ID || !reflect.DeepEqual(got.Info, info) {
			t.Fatalf("sent %+v, got %+v", info, got.Info)
		}
	})
}

func TestAnyChangeIsRefused(t *testing.T) {
	author := newAuthor(1, 1)
	piece := must(author.Cut(streams.Frame{Track: streams.SoundTrack, Codec: streams.AAC, Data: []byte("sound")}))[0]
	d := author.Descriptor()
	for name, c := range map[string]struct {
		sealed []byte
		open   func([]byte) error
	}{
		"descriptor": {d.Bytes(), func(b []byte) error { _, err := streams.OpenDescriptor(b); return err }},
		"piece":      {piece.Bytes(), func(b []byte) error { _, err := d.OpenPiece(b); return err }},
		"end":        {author.Finish().Bytes(), func(b []byte) error { _, err := d.OpenEnd(b); return err }},
	} {
		if err := c.open(c.sealed); err != nil || c.open(append(bytes.Clone(c.sealed), 0)) == nil {
			t.Errorf("%s: as it is: %v; or it passes with a byte added", name, err)
		}
		for i := range c.sealed {
			altered := bytes.Clone(c.sealed)
			altered[i] ^= 1 << (i % 8)
			if c.open(altered) == nil || c.open(c.sealed[:i]) == nil {
				t.Errorf("%s passes when altered or cut at byte %d", name, i)
			}
		}
	}
}

func TestSignaturesHoldForOneStreamAndPurpose(t *testing.T) {
	author := newAuthor(1, 1)
	piece, end := must(author.Cut(streams.Frame{Track: streams.SoundTrack}))[0], author.Finish()
	for name, other := range map[string]*streams.Author{"another publisher's": newAuthor(2, 1), "the publisher's other": newAuthor(1, 2)} {
		_, pieceErr := other.Descriptor().OpenPiece(piece.Bytes())
		_, endErr := other.Descriptor().OpenEnd(end.Bytes())
		if !errors.Is(pieceErr, streams.ErrForged) || !errors.Is(endErr, streams.ErrForged) {
			t.Errorf("in %s stream: %v, %v", name, pieceErr, endErr)
		}
	}
	if _, err := author.Descriptor().OpenEnd(piece.Bytes()); !errors.Is(err, streams.ErrForged) {
		t.Errorf("a piece as an end: %v", err)
	}
}

func TestRevisions(t *testing.T) {
	author := newAuthor(1, 1)
	first := author.Descriptor()
	picture := streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Keyframes}
	if err := author.Declare(picture, streams.Frame{Track: streams.SoundTrack, Codec: streams.AAC}); err != nil {
		t.Fatal(err)
	}
	declared := author.Descriptor()
	must(author.Cut(picture))
	if declared.Revision != 1 || author.Descriptor() != declared || len(first.Tracks) != 0 {
		t.Errorf("first %+v, declared %+v, now %+v", first, declared, author.Descriptor())
	}
	picture.Codec = streams.H265
	must(author.Cut(picture))
	want := []streams.Track{{Kind: streams.SoundTrack, Codec: streams.AAC}, {Kind: streams.VideoTrack, Codec: streams.H265}}
	if d := author.Descriptor(); d.Revision != 2 || d.ID != first.ID || !slices.Equal(d.Tracks, want) || declared.Tracks[1].Codec != streams.H264 {
		t.Errorf("after a change of codec: %+v", d)
	}
}

func TestLimits(t *testing.T) {
	for cause, info := range map[string]streams.Info{
		"title":   {Title: strings.Repeat("x", streams.MaxTitle+1)},
		"name":    {Name: strings.Repeat("x", streams.MaxName+1)},
		"UTF-8":   {Title: "\xff"},
		"151, 0":  {Place: &streams.Place{Lat: 151}},
		"0, NaN ": {Place: &streams.Place{Lon: math.NaN()}},
	} {
		if _, err := streams.NewAuthor(keyOf(1), streams.Nonce{}, info); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error that names %q, got %v", cause, err)
		}
	}
	author := newAuthor(1, 1)
	for cause, f := range map[string]streams.Frame{
		"layer":           {Layer: streams.MaxLayers},
		"times":           {DTS: -1},
		"parameters":      {Params: make([][]byte, 1000)},
		"parameter of":    {Params: [][]byte{make([]byte, 1<<20)}},
		"over the limit ": {Data: make([]byte, streams.MaxFrameSize)},
	} {
		if _, err := author.Cut(f); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error that names %q, got %v", cause, err)
		}
	}
	if end := author.Finish(); end.Final != (streams.Cursor{}) || author.Descriptor().Revision != 0 {
		t.Errorf("refused frames left their mark: %v, %+v", end.Final, author.Descriptor())
	}
}

func TestJoinFrameNeedsEveryPieceInOrder(t *testing.T) {
	author, f := newAuthor(1, 1), streams.Frame{Track: streams.VideoTrack, Layer: streams.Full, Data: make([]byte, streams.MaxPieceSize)}
	a, b := must(author.Cut(f)), must(author.Cut(f))
	for name, pieces := range map[string][]*streams.Piece{"none": nil, "one short": a[:1], "swapped": {a[1], a[0]}, "of two frames": {a[0], b[1]}} {
		if _, err := streams.JoinFrame(pieces); err == nil {
			t.Errorf("%s: joined", name)
		}
	}
}
