package mp4

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// indexedTrack is a track of an ordinary file. It keeps its tables in the form
// in which they are written, a few bytes for each sample.
type indexedTrack struct {
	track
	// look is the track as first configured, since a file has one size and
	// rotation for it.
	look    track
	entries [][]byte
	current int // in entries, from one

	samples, chunks    int
	durations, offsets runLengths
	sizes, keyframes   []byte
	chunkRuns          []byte
	chunkOffsets       []byte

	// Decode times of the first and last sample, and the last one's likely length.
	first, last, lastLength int64
	// The presentation times between which the track is shown.
	shownFrom, shownTo int64
	shown              bool

	// chunk holds samples that are not written yet.
	chunk        []byte
	chunkSamples int
}

// runLengths is a table of pairs: how many samples in a row, and their value.
type runLengths []byte

func (r *runLengths) add(value int64) {
	if n := len(*r); n > 0 && binary.BigEndian.Uint32((*r)[n-4:]) == uint32(value) {
		count := (*r)[n-8:]
		binary.BigEndian.PutUint32(count, binary.BigEndian.Uint32(count)+1)
		return
	}
	*r = appendU32(*r, 1, value)
}

func (t *indexedTrack) setFormat(f streams.Frame) error {
	if err := t.configure(f); err != nil {
		return err
	}
	if len(t.entries) == 0 {
		t.look = t.track
	}
	t.current = 1 + slices.IndexFunc(t.entries, func(e []byte) bool { return bytes.Equal(e, t.entry) })
	if t.current == 0 {
		t.entries = append(t.entries, t.entry)
		t.current = len(t.entries)
	}
	return nil
}

func (t *indexedTrack) add(f streams.Frame, origin time.Duration) {
	dts, pts := codec.Ticks(f.DTS-origin, t.scale), codec.Ticks(f.PTS-origin, t.scale)
	length := codec.Ticks(usualFrame, t.scale)
	if t.id == soundID {
		dts, length = t.placeSound(f.DTS-origin, f.Data)
	}
	if t.samples == 0 {
		t.first = dts
	} else {
		dts = max(dts, t.last+1)
		t.durations.add(dts - t.last)
		if t.id == pictureID {
			length = dts - t.last
		}
	}
	if t.id == soundID || pts < dts {
		pts = dts
	}
	t.samples++
	t.last, t.lastLength = dts, length
	t.offsets.add(pts - dts)
	if f.Entry && t.id == pictureID {
		t.keyframes = appendU32(t.keyframes, t.samples)
	}
	if !f.Hidden {
		if !t.shown {
			t.shown, t.shownFrom, t.shownTo = true, pts, pts
		}
		t.shownFrom, t.shownTo = min(t.shownFrom, pts), max(t.shownTo, pts+length)
	}
	before := len(t.chunk)
	t.chunk = t.appendSample(t.chunk, f)
	t.chunkSamples++
	t.sizes = appendU32(t.sizes, len(t.chunk)-before)
}

// endChunk notes that the waiting samples were written at offset.
func (t *indexedTrack) endChunk(offset int64) {
	t.chunks++
	t.chunkOffsets = append(t.chunkOffsets, u64(offset)...)
	if shape := u32(t.chunkSamples, t.current); !bytes.HasSuffix(t.chunkRuns, shape) {
		t.chunkRuns = append(appendU32(t.chunkRuns, t.chunks), shape...)
	}
	t.chunk, t.chunkSamples = t.chunk[:0], 0
}

func (t *indexedTrack) onMovieClock(ticks int64) int64 { return ticks * movieScale / int64(t.scale) }

// finish describes the track, for a movie that starts at the given time. An
// edit list places it there, and leaves out hidden frames at either end.
func (t *indexedTrack) finish(movieStart int64) (box []byte, length int64) {
	const normalRate, nothing = 1 << 16, -1
	t.durations.add(t.lastLength)
	wait := max(t.onMovieClock(t.shownFrom)-movieStart, 0)
	length = t.onMovieClock(t.shownTo - t.shownFrom)
	var edits []byte
	if wait > 0 {
		edits = appendU32(u64(wait, nothing), normalRate)
	}
	edits = appendU32(append(edits, u64(length, t.shownFrom-t.first)...), normalRate)

	table := func(name string, rows []byte, rowSize int) []byte { return Box(name, u32(0, len(rows)/rowSize), rows) }
	tables := [][]byte{
		Box("stsd", u32(0, len(t.entries)), bytes.Join(t.entries, nil)),
		table("stts", t.durations, 8),
	}
	if t.id == pictureID {
		tables = append(tables, table("ctts", t.offsets, 8), table("stss", t.keyframes, 4))
	}
	tables = append(tables, table("stsc", t.chunkRuns, 12), Box("stsz", u32(0, 0, t.samples), t.sizes), table("co64", t.chunkOffsets, 8))
	editList := Box("edts", Box("elst", u32(version1, len(edits)/20), edits))
	return t.look.box(wait+length, t.last+t.lastLength-t.first, editList, tables...), wait + length
}
