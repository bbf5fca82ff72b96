package archive_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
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

const retention = 16 * time.Second

var longClip = sync.OnceValue(func() footage.Stream {
	return footage.Film(footage.Key(1), streams.Info{Title: "wall", Retain: retention}, footage.NewCamera(200*streams.Kbps, 80*time.Second))
})

// bytesOnDisk leaves out the index.
func bytesOnDisk(t failer, dir string) (sum int64) {
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && filepath.Ext(path) == ".rec" {
			sum += info.Size()
		}
		return err
	}))
	return sum
}

// wantFrom checks that a recording is exactly the stream from a keyframe on.
func wantFrom(t failer, r *archive.Recording, s footage.Stream, from time.Duration) {
	t.Helper()
	state := r.State()
	if state.Start.Time != from || !state.Whole() || len(state.Held) != 1 || state.Held[0].From != state.Start.Position {
		t.Fatalf("it starts at %v and holds %v; want all from %v on", state.Start, state.Held, from)
	}
	var got []*streams.Piece
	for at := state.Start.Position; at < state.Extent; at = state.Start.Position + archive.Position(len(got)) {
		more, err := r.Frames(at)
		must(t, err)
		got = append(got, more...)
	}
	samePieces(t, slices.Concat(s.Frames[2*int(from/footage.FrameTime):]...), got)
	if points, err := r.SeekPoints(0, 0, 1); err != nil || points[0] != state.Start {
		t.Fatalf("the first seek point is %v, %v", points, err)
	}
	must(t, r.Check())
}

func TestTrimmingKeepsTheDiskFlat(t *testing.T) {
	dir, s := t.TempDir(), longClip()
	a := open(t, dir)
	r, err := a.Create(s.Descriptor)
	must(t, err)
	w := r.NewWriter()
	var once int64 // what one retention time takes
	for frames := range slices.Chunk(s.Frames, 60) {
		must(t, w.Add(slices.Concat(frames...)...))
		must(t, w.Flush())
		must(t, r.SetNote(fmt.Appendf(make([]byte, 2000), "%v", frames[0][0].Time)))
		must(t, r.Trim(r.State().Length-retention))
		size := bytesOnDisk(t, dir)
		if r.State().Length < retention {
			once = size
		} else if size > once*5/4 || size != r.State().Size {
			t.Fatalf("at %v it takes %d bytes and counts %d; the retention time takes %d", r.State().Length, size, r.State().Size, once)
		}
	}
	must(t, errors.Join(r.Finish(s.End), w.Add(s.Pieces...), w.Close()))
	if _, err := r.Frames(0); !errors.Is(err, archive.ErrMissing) {
		t.Errorf("reading what was trimmed gives %v", err)
	}
	wantFrom(t, r, s, 62*time.Second)
	must(t, a.Remove(s.Descriptor.ID))
	must(t, a.Close())
	if left, _ := os.ReadDir(dir); len(left) != 1 {
		t.Errorf("removing it left %v", left)
	}
}

func TestTrimmedRecordingOpensWithAnyIndex(t *testing.T) {
	s := longClip()
	for _, index := range []string{"current", "stale", "missing"} {
		dir := t.TempDir()
		a := open(t, dir)
		r := store(t, a, s)
		must(t, r.Sync())
		stale := readFile(t, indexOf(dir))
		must(t, errors.Join(r.SetNote(make([]byte, 64<<10)), r.SetNote([]byte("kept")), r.Trim(41*time.Second), a.Close()))
		switch index {
		case "stale":
			must(t, os.WriteFile(indexOf(dir), stale, 0o600))
		case "missing":
			must(t, os.Remove(indexOf(dir)))
		}
		a = open(t, dir)
		r = a.Recording(s.Descriptor.ID)
		wantFrom(t, r, s, 40*time.Second)
		if state := r.State(); string(state.Note) != "kept" || state.Size != bytesOnDisk(t, dir) {
			t.Errorf("with a %s index, the note is %q and the size %d", index, state.Note, state.Size)
		}
		must(t, a.Close())
	}
}

func TestLostSegmentIsAGapThatCanBeMended(t *testing.T) {
	dir, s := t.TempDir(), longClip()
	a := open(t, dir)
	defer a.Close()
	r := store(t, a, s)
	must(t, r.Trim(40*time.Second))
	must(t, os.Remove(filepath.Join(dir, s.Descriptor.ID.String()+".segments", "50.rec")))
	if err := r.Check(); !errors.Is(err, archive.ErrDamaged) || r.State().Gapless() {
		t.Fatalf("the check gives %v, and leaves %v", err, r.State().Held)
	}
	wantFrom(t, store(t, a, s), s, 40*time.Second)
}

func TestAnyOrderOfWritesTrimsAndRestarts(t *testing.T) {
	s := footage.Film(footage.Key(1), streams.Info{Retain: time.Second}, footage.NewCamera(20*streams.Kbps, 8*time.Second))
	random := rand.New(rand.NewPCG(1, 2))
	for range 8 { // each step waits for the disk
		dir := t.TempDir()
		a := open(t, dir)
		r, err := a.Create(s.Descriptor)
		must(t, err)
		for range random.IntN(7) {
			from := random.IntN(len(s.Frames))
			w := r.NewWriter()
			must(t, errors.Join(w.Add(slices.Concat(s.Frames[from:min(from+150, len(s.Frames))]...)...), w.Close()))
			must(t, r.Trim(time.Duration(random.IntN(9))*time.Second))
			if random.IntN(2) == 0 {
				must(t, a.Close())
				a = open(t, dir)
				r = a.Recording(s.Descriptor.ID)
			}
		}
		start := r.State().Start.Time
		wantFrom(t, store(t, a, s), s, start)
		must(t, a.Close())
	}
}
