package archive_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams/archive"
	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

func TestPiecesInAnyOrderAreStoredOnce(t *testing.T) {
	s := clip()
	for seed := range uint64(5) {
		dir, random := t.TempDir(), rand.New(rand.NewPCG(seed, 0))
		a := open(t, dir)
		r, err := a.Create(s.Descriptor)
		must(t, err)
		pieces := slices.Concat(s.Pieces, s.Pieces)
		random.Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
		w := r.NewWriter()
		for some := range slices.Chunk(pieces, 1+random.IntN(200)) {
			must(t, errors.Join(w.Add(some...), w.Flush()))
		}
		must(t, errors.Join(r.Finish(s.End), w.Close()))
		wantWhole(t, r, s)
		size := r.State().Size
		if store(t, a, s); r.State().Size != size {
			t.Errorf("storing it again took %d more bytes", r.State().Size-size)
		}
		must(t, a.Close())

		a = open(t, dir)
		wantWhole(t, a.Recording(s.Descriptor.ID), s)
		must(t, a.Close())
	}
}

func TestSeekingStartsAtTheKeyframeBefore(t *testing.T) {
	a := open(t, t.TempDir())
	defer a.Close()
	s := clip()
	r := store(t, a, s)
	for range 2 { // before and after the index has learnt of the blocks
		for from, keyframe := range map[time.Duration]int{0: 0, 1999 * time.Millisecond: 0, 2 * time.Second: 1, 3 * time.Second: 1, time.Hour: 2} {
			points, err := r.SeekPoints(from, 0, 1)
			must(t, err)
			got, err := r.Frames(points[0].Position)
			must(t, err)
			want := s.Frames[keyframe*2*footage.GOP]
			samePieces(t, want, got[:len(want)])
		}
		if points, err := r.SeekPoints(0, 3*time.Second, 10); err != nil || len(points) != 2 || points[1].Time != 4*time.Second {
			t.Errorf("seek points 3 s apart: %v, %v", points, err)
		}
		must(t, r.Sync())
	}
}

func TestReaderFollowsAWriterWithinHalfASecond(t *testing.T) {
	s := clip()
	synctest.Test(t, func(t *testing.T) {
		a := open(t, t.TempDir())
		defer a.Close()
		r, err := a.Create(s.Descriptor)
		must(t, err)
		w, start := r.NewWriter(), time.Now()
		go func() {
			defer w.Close()
			for _, frame := range s.Frames {
				time.Sleep(time.Until(start.Add(frame[0].Time)))
				_ = w.Add(frame...)
			}
		}()
		for seen := 0; seen < len(s.Pieces); {
			changed := r.Changed()
			pieces, err := r.Frames(archive.Position(seen))
			if errors.Is(err, archive.ErrMissing) {
				<-changed
				continue
			}
			must(t, err)
			if late := time.Since(start) - pieces[0].Time; late > 500*time.Millisecond {
				t.Fatalf("the piece of %v came %v late", pieces[0].Time, late)
			}
			seen += len(pieces)
		}
	})
}

func TestFullDiskIsNamedAndLosesNothingEarlier(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	dir, s := t.TempDir(), clip()
	a := open(t, dir)
	defer a.Close()
	r, err := a.Create(s.Descriptor)
	must(t, err)
	w := r.NewWriter()
	before := slices.Concat(s.Frames[:50]...)
	must(t, errors.Join(w.Add(before...), w.Flush(), r.Sync()))

	file := filepath.Join(dir, s.Descriptor.ID.String()+".rec")
	must(t, errors.Join(os.Rename(file, file+".aside"), os.Symlink("/dev/full", file)))
	if err := errors.Join(w.Add(s.Pieces...), w.Close()); !errors.Is(err, archive.ErrDiskFull) {
		t.Fatalf("writing to a full disk: %v", err)
	}
	must(t, os.Rename(file+".aside", file))
	got, _, err := readAll(r)
	must(t, err)
	samePieces(t, before, got)
	wantWhole(t, store(t, a, s), s)
}

func TestRemovedRecordingStaysGone(t *testing.T) {
	dir, _ := stored(t)
	a := open(t, dir)
	r := a.Recordings()[0]
	must(t, a.Remove(clip().Descriptor.ID))
	if _, err := r.Frames(0); !errors.Is(err, archive.ErrClosed) {
		t.Errorf("reading a removed recording: %v", err)
	}
	must(t, a.Close())
	a = open(t, dir)
	defer a.Close()
	if len(a.Recordings()) != 0 {
		t.Error("the recording came back")
	}
}

func TestNewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	dir, file := stored(t)
	future := append(logfile.Encode('V', []byte{2}), "who knows"...)
	must(t, os.WriteFile(file, future, 0o600))
	if _, err := archive.Open(dir, nil); !errors.Is(err, archive.ErrNewerFormat) {
		t.Errorf("opening: %v", err)
	}
	if !slices.Equal(readFile(t, file), future) {
		t.Error("the file was changed")
	}
}

// The fixture was written by format 1, and is never written again.
func TestReadsFormat1(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/format-1")))
	a := open(t, dir)
	defer a.Close()
	r := a.Recordings()[0]
	state := r.State()
	pieces, end, err := readAll(r)
	must(t, err)
	if state.Descriptor.Title != "Fixture" || string(state.Note) != "a note" || end == nil || len(pieces) != 33 {
		t.Fatalf("read %d pieces and %+v", len(pieces), state)
	}
	for _, p := range pieces {
		_, err := state.Descriptor.OpenPiece(p.Bytes())
		must(t, err)
	}
}

func TestRangesAreASet(t *testing.T) {
	const size = 40
	rapid.Check(t, func(t *rapid.T) {
		var set archive.Ranges
		var model [size + 1]bool
		position := rapid.Map(rapid.IntRange(0, size), func(n int) archive.Position { return archive.Position(n) })
		for range rapid.IntRange(1, 20).Draw(t, "steps") {
			r, add := archive.Range{From: position.Draw(t, "from"), To: position.Draw(t, "to")}, rapid.Bool().Draw(t, "add")
			if add {
				set = set.With(r)
			} else {
				set = set.Without(r)
			}
			for p := r.From; p < r.To; p++ {
				model[p] = add
			}
		}
		for p := range archive.Position(size) {
			ahead := slices.Index(model[p:], true)
			next, ok := set.Next(p)
			if set.Reach(p) != p+archive.Position(slices.Index(model[p:], false)) || ok != (ahead >= 0) || ok && next != p+archive.Position(ahead) {
				t.Fatalf("%v is wrong at %d", set, p)
			}
		}
	})
}
