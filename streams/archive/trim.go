package archive

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

// Trim drops all that comes before the last seek point at or before a time, and
// takes none of it again. It frees the disk only of a recording whose descriptor
// has a retention time, in steps of a sixteenth of that.
func (r *Recording) Trim(before time.Duration) error {
	points, err := r.SeekPoints(before, 0, 1)
	if err != nil {
		return err
	}
	r.syncing.Lock()
	defer r.syncing.Unlock()
	if len(points) > 0 && points[0].Time <= before {
		err = r.moveStart(points[0])
	}
	// The index goes first, so that it never points at a deleted file. If the disk
	// is too full for that, the files are deleted all the same.
	return errors.Join(err, r.sync(), r.deleteTrimmed())
}

func (r *Recording) moveStart(to SeekPoint) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if to.Position <= r.state.Start.Position {
		return nil
	}
	r.setStart(to)
	return r.append(mainFile, logfile.Encode(startRecord, encodeStart(to)))
}

func (r *Recording) setStart(to SeekPoint) {
	if to.Position > r.state.Start.Position {
		r.state.Start, r.state.Held = to, r.state.Held.Without(Range{To: to.Position})
	}
}

func encodeStart(p SeekPoint) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(p.Position)), uint64(p.Time.Microseconds()))
}

func parseStart(payload []byte) (p SeekPoint) {
	if len(payload) == 16 {
		p.Position = Position(binary.BigEndian.Uint64(payload))
		p.Time = time.Duration(binary.BigEndian.Uint64(payload[8:])) * time.Microsecond
	}
	return p
}

// deleteTrimmed deletes the segments that hold nothing from the start on. One
// that cannot be deleted now is tried again by the next call.
func (r *Recording) deleteTrimmed() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return ErrClosed
	}
	var errs []error
	for n, s := range r.segments {
		if n == mainFile || s.end > r.state.Start.Position {
			continue
		}
		if err := os.Remove(r.segmentPath(n)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, err)
			continue
		}
		r.resize(s, 0)
		delete(r.segments, n)
	}
	return errors.Join(append(errs, r.compact())...)
}

// compactable reports whether the main file holds no block that is still needed,
// and so may be written afresh at any time.
func (r *Recording) compactable() bool {
	d := r.state.Descriptor
	return d != nil && d.Retain > 0 && r.segments[mainFile].end <= r.state.Start.Position
}

// compact rewrites the main file without its outdated records. A live recording
// gets a new note several times a minute.
func (r *Recording) compact() error {
	var content []byte
	for _, record := range r.metadata() {
		content = append(content, logfile.Encode(record.Kind, record.Payload)...)
	}
	s := r.segments[mainFile]
	if !r.compactable() || s.size < 2*int64(len(content))+compactAfter {
		return nil
	}
	draft := r.path + draftSuffix
	err := os.WriteFile(draft, content, 0o600)
	if err == nil {
		err = logfile.Sync(draft)
	}
	if err == nil {
		err = os.Rename(draft, r.path)
	}
	if err != nil {
		_ = os.Remove(draft) // it may never have been made
		return writeError(r.path, err)
	}
	syncFolder(filepath.Dir(r.path))
	r.resize(s, int64(len(content)))
	s.indexed = 0
	return nil
}
