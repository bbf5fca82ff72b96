package archive_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/vantage-p2p/vantage/streams/archive"
)

// damageTrials writes the clip's folder afresh for each trial, after spoil has
// had its way with the contents of the file and the index.
func damageTrials(t *testing.T, trials int, spoil func(r *rand.Rand, file, index []byte) (_, _ []byte), check func(dir string)) {
	dir, path := stored(t)
	file, index := readFile(t, path), readFile(t, indexOf(dir))
	for seed := range uint64(trials) {
		dir := t.TempDir()
		file, index := spoil(rand.New(rand.NewPCG(seed, 1)), slices.Clone(file), slices.Clone(index))
		must(t, os.WriteFile(filepath.Join(dir, filepath.Base(path)), file, 0o600))
		must(t, os.WriteFile(indexOf(dir), index, 0o600))
		check(dir)
	}
}

func flip(r *rand.Rand, b []byte) { b[r.IntN(len(b))] ^= 1 << r.IntN(8) }

// noticedAndMended wants damaged frames never to be read as sound, and the
// recording to be whole again once it has been given the pieces again.
func noticedAndMended(t *testing.T) func(dir string) {
	s := clip()
	return func(dir string) {
		a := open(t, dir)
		r := a.Recording(s.Descriptor.ID)
		got, _, err := readAll(r)
		samePieces(t, s.Pieces[:len(got)], got)
		noticed := errors.Is(err, archive.ErrDamaged) || errors.Is(err, archive.ErrMissing)
		if lost := len(got) < len(s.Pieces); lost != noticed || lost == r.State().Whole() {
			t.Fatalf("read %d of %d pieces, with error %v, and hold %v", len(got), len(s.Pieces), err, r.State().Held)
		}
		wantWhole(t, store(t, a, s), s)
		must(t, errors.Join(r.Check(), a.Close()))

		// The mended file must now be enough by itself.
		must(t, os.Remove(indexOf(dir)))
		a = open(t, dir)
		defer a.Close()
		wantWhole(t, a.Recording(s.Descriptor.ID), s)
		if note := a.Recording(s.Descriptor.ID).State().Note; string(note) != "pinned" {
			t.Fatalf("the note is now %q", note)
		}
	}
}

func TestFlippedBitIsNoticedAndMended(t *testing.T) {
	damageTrials(t, 20, func(r *rand.Rand, file, index []byte) (_, _ []byte) {
		// The version comes first, and the end and the note last.
		flip(r, [][]byte{file, file, file[:18], file[len(file)-100:]}[r.IntN(4)])
		return file, index
	}, noticedAndMended(t))
}

func TestTruncationIsNoticedAndMended(t *testing.T) {
	damageTrials(t, 10, func(r *rand.Rand, file, index []byte) (_, _ []byte) {
		return file[:r.IntN(len(file))], index
	}, noticedAndMended(t))
}

func TestDamagedIndexLosesNothing(t *testing.T) {
	damageTrials(t, 30, func(r *rand.Rand, file, index []byte) (_, _ []byte) {
		if r.IntN(4) == 0 {
			return file, index[:r.IntN(len(index))]
		}
		for range 1 + r.IntN(100) {
			flip(r, index)
		}
		return file, index
	}, func(dir string) {
		a := open(t, dir)
		defer a.Close()
		wantWhole(t, a.Recording(clip().Descriptor.ID), clip())
	})
}

func TestCheckFindsDamageThatNobodyHasRead(t *testing.T) {
	damageTrials(t, 1, func(_ *rand.Rand, file, index []byte) (_, _ []byte) {
		file[len(file)/3] ^= 1
		file[len(file)/3*2] ^= 1
		return file, index
	}, func(dir string) {
		a := open(t, dir)
		defer a.Close()
		r := a.Recordings()[0]
		if err := r.Check(); !errors.Is(err, archive.ErrDamaged) || len(r.State().Held) != 3 {
			t.Errorf("two flipped bits gave %v and left %v", err, r.State().Held)
		}
	})
}
