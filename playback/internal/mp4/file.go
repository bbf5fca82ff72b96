package mp4

import (
	"errors"
	"io"
	"math"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// A chunk is at most this long and about this large: short enough for
	// players to read both tracks in one pass, long enough to keep tables small.
	chunkLength = 500 * time.Millisecond
	chunkSize   = 1 << 20

	// maxFormats bounds a track's sample entries. ffmpeg reads no more.
	maxFormats = 1024
)

// File writes an ordinary MP4 file: the media as it comes, then the index.
type File struct {
	W io.WriteSeeker

	tracks [2]indexedTrack
	origin time.Duration
	// mediaStart is the offset of the media box, and size that of the file's end.
	mediaStart, size int64
	chunkStart       time.Duration
}

// Configure sets the tracks.
func (m *File) Configure(entries []streams.Frame) error {
	if err := m.writeChunks(); err != nil {
		return err
	}
	for _, f := range entries {
		t := &m.tracks[slot(f)]
		if len(t.entries) == maxFormats {
			return errors.New("the stream changes its format too often for MP4; save it as .ts")
		}
		if err := t.setFormat(f); err != nil {
			return err
		}
	}
	if m.size > 0 {
		return nil
	}
	const sizeFollows = 1
	fileType := Box("ftyp", []byte("isom"), u32(0x200), []byte("isomiso2mp41"))
	m.origin, m.mediaStart = firstTime(entries), int64(len(fileType))
	head := append(append(appendU32(fileType, sizeFollows), "mdat"...), zeros(8)...)
	if slot(entries[0]) == 0 {
		// No sample points at these. They let the pictures be read if the index is never written.
		head = codec.AppendParams(head, entries[0])
	}
	return m.write(head)
}

// WriteFrame adds a frame of a configured track.
func (m *File) WriteFrame(f streams.Frame) error {
	t := &m.tracks[slot(f)]
	if t.id == 0 {
		return nil
	}
	t.add(f, m.origin)
	if len(t.chunk) < chunkSize && f.DTS < m.chunkStart+chunkLength {
		return nil
	}
	m.chunkStart = f.DTS
	return m.writeChunks()
}

func (m *File) writeChunks() error {
	for i := range m.tracks {
		if t := &m.tracks[i]; t.chunkSamples > 0 {
			offset := m.size
			if err := m.write(t.chunk); err != nil {
				return err
			}
			t.endChunk(offset)
		}
	}
	return nil
}

func (m *File) write(b []byte) error {
	n, err := m.W.Write(b)
	m.size += int64(n)
	return err
}

// Close writes the index. A file that was never configured stays empty.
func (m *File) Close() error {
	if err := m.writeChunks(); err != nil || m.size == 0 {
		return err
	}
	if _, err := m.W.Seek(m.mediaStart+8, io.SeekStart); err != nil {
		return err
	}
	if _, err := m.W.Write(u64(m.size - m.mediaStart)); err != nil {
		return err
	}
	if _, err := m.W.Seek(m.size, io.SeekStart); err != nil {
		return err
	}
	return m.write(m.index())
}

func (m *File) index() []byte {
	start := int64(math.MaxInt64)
	for i := range m.tracks {
		if t := &m.tracks[i]; t.shown {
			start = min(start, t.onMovieClock(t.shownFrom))
		}
	}
	boxes, length := [][]byte{nil}, int64(0)
	for i := range m.tracks {
		if t := &m.tracks[i]; t.shown {
			box, trackLength := t.finish(start)
			boxes, length = append(boxes, box), max(length, trackLength)
		}
	}
	boxes[0] = movieHeader(length)
	return Box("moov", boxes...)
}
