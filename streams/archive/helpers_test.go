package archive_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func film(title string, length time.Duration) footage.Stream {
	return footage.Film(footage.Key(1), streams.Info{Title: title}, footage.NewCamera(200*streams.Kbps, length))
}

var clip = sync.OnceValue(func() footage.Stream { return film("clip", 5*time.Second) })

func open(t failer, dir string) *archive.Archive {
	t.Helper()
	a, err := archive.Open(dir, nil)
	must(t, err)
	return a
}

// store writes a whole stream, in blocks of ten frames.
func store(t failer, a *archive.Archive, s footage.Stream) *archive.Recording {
	t.Helper()
	r, err := a.Create(s.Descriptor)
	must(t, err)
	w := r.NewWriter()
	for frames := range slices.Chunk(s.Frames, 10) {
		must(t, w.Add(slices.Concat(frames...)...))
		must(t, w.Flush())
	}
	must(t, r.Finish(s.End))
	must(t, w.Close())
	return r
}

// stored returns a folder that holds the clip, with a note, and the clip's file.
func stored(t *testing.T) (dir, file string) {
	dir = t.TempDir()
	a := open(t, dir)
	must(t, store(t, a, clip()).SetNote([]byte("pinned")))
	must(t, a.Close())
	return dir, filepath.Join(dir, clip().Descriptor.ID.String()+".rec")
}

func indexOf(dir string) string { return filepath.Join(dir, "index-1.db") }

func readFile(t failer, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

// readAll reads a recording from its start to its end, or to the first gap.
func readAll(r *archive.Recording) (pieces []*streams.Piece, end *streams.End, err error) {
	state := r.State()
	for archive.Position(len(pieces)) < state.Extent {
		more, err := r.Frames(archive.Position(len(pieces)))
		if err != nil {
			return pieces, nil, err
		}
		pieces = append(pieces, more...)
	}
	return pieces, state.End, nil
}

func samePieces(t failer, want, got []*streams.Piece) {
	t.Helper()
	if !slices.EqualFunc(want, got, func(a, b *streams.Piece) bool { return bytes.Equal(a.Bytes(), b.Bytes()) }) {
		t.Fatalf("got %d pieces that are not the %d wanted", len(got), len(want))
	}
}

func wantWhole(t failer, r *archive.Recording, s footage.Stream) {
	t.Helper()
	if r == nil {
		t.Fatalf("the recording is gone")
	}
	pieces, end, err := readAll(r)
	must(t, err)
	samePieces(t, s.Pieces, pieces)
	if end == nil || !r.State().Whole() {
		t.Fatalf("the recording does not count as whole: %v", r.State().Held)
	}
}
