package archive

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/vantage-p2p/vantage/streams/archive/internal/index"
	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

// mainFile is the segment that every recording has. A recording with a retention
// time keeps its blocks in further segments, one for each stretch of stream time,
// so that the oldest can be deleted on any file system.
const mainFile index.Segment = 0

// segment is one of a recording's files.
type segment struct {
	size    int64
	indexed int64    // the size that the index knows of
	end     Position // no block in it reaches further
}

func (r *Recording) segmentFolder() string {
	return strings.TrimSuffix(r.path, fileSuffix) + segmentsSuffix
}

func (r *Recording) segmentPath(n index.Segment) string {
	if n == mainFile {
		return r.path
	}
	return filepath.Join(r.segmentFolder(), strconv.FormatUint(uint64(n), 10)+fileSuffix)
}

// segmentsOnDisk returns the size of each of the recording's files.
func (r *Recording) segmentsOnDisk() (map[index.Segment]int64, error) {
	entries, err := os.ReadDir(r.segmentFolder())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	sizes := map[index.Segment]int64{mainFile: 0}
	for _, entry := range entries {
		n, _ := strconv.ParseUint(strings.TrimSuffix(entry.Name(), fileSuffix), 10, 64) // the name is checked next
		if filepath.Base(r.segmentPath(index.Segment(n))) == entry.Name() {
			sizes[index.Segment(n)] = 0
		}
	}
	for n := range sizes {
		info, err := os.Stat(r.segmentPath(n))
		if err != nil {
			return nil, err
		}
		sizes[n] = info.Size()
	}
	return sizes, nil
}

// segmentFor returns the segment that a block belongs in, and creates its file if need be.
func (r *Recording) segmentFor(b block) (index.Segment, error) {
	retain := r.state.Descriptor.Retain
	if retain == 0 || r.closed {
		return mainFile, nil
	}
	n := 1 + index.Segment(b[0].Time/max(retain/segmentsPerRetention, minSegmentTime))
	if r.segments[n] == nil && len(r.segments) > maxSegments {
		n = slices.Max(slices.Collect(maps.Keys(r.segments)))
	}
	path := r.segmentPath(n)
	if _, err := os.Stat(path); r.segments[n] != nil && !errors.Is(err, fs.ErrNotExist) {
		return n, nil
	}
	if err := errors.Join(os.MkdirAll(r.segmentFolder(), 0o700), os.WriteFile(path, nil, 0o600)); err != nil {
		return 0, writeError(path, err)
	}
	syncFolder(r.segmentFolder())
	syncFolder(filepath.Dir(r.path))
	if r.segments[n] == nil { // else it was deleted by hand, and its offsets stay in use
		r.segments[n] = new(segment)
	}
	return n, nil
}

func (r *Recording) append(n index.Segment, record []byte) error {
	if r.closed {
		return ErrClosed
	}
	s, path := r.segments[n], r.segmentPath(n)
	if err := logfile.Append(path, s.size, record); err != nil {
		return writeError(path, err)
	}
	if r.resize(s, s.size+int64(len(record))); s.size-s.indexed >= syncEarlyAt {
		r.syncNow.Notify()
	}
	r.notify()
	return nil
}

func (r *Recording) resize(s *segment, size int64) {
	r.state.Size += size - s.size
	s.size = size
}

// read lends use one of the recording's files. Closing the recording waits for
// that to end, since Windows cannot delete a file that is open.
func (r *Recording) read(n index.Segment, use func(*os.File) error) error {
	r.mu.Lock()
	if r.closed {
		r.mu.Unlock()
		return ErrClosed
	}
	r.readers.Add(1)
	r.mu.Unlock()
	defer r.readers.Done()
	// Opened this way, the file can be removed meanwhile on Windows too.
	f, err := os.OpenInRoot(filepath.Split(r.segmentPath(n)))
	if err != nil {
		return err
	}
	defer f.Close()
	return use(f)
}
