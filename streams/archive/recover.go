package archive

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive/internal/index"
	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

// recover brings a recording's files and the index into step, whatever happened
// to either. The descriptor is optional, and stands in for one that the files lack.
func (a *Archive) recover(id streams.ID, d *streams.Descriptor) (*Recording, error) {
	r := &Recording{id: id, path: a.path(id), index: a.index, syncNow: a.syncNow, state: State{Descriptor: d}}
	sizes, err := r.segmentsOnDisk()
	if err != nil {
		return nil, err
	}
	if err := r.read(mainFile, checkVersion); err != nil {
		return nil, err
	}
	if err := r.loadIndex(); err != nil {
		return nil, err
	}
	if r.compactable() {
		r.segments[mainFile].indexed = 0 // it may have been rewritten since
	}
	for n, s := range r.segments {
		if sizes[n] < s.indexed {
			a.log.Warn("a recording's file was cut short", "file", r.segmentPath(n), "bytes", sizes[n], "expected", s.indexed)
			r.state.Held, r.blocks, r.segments = nil, 0, map[index.Segment]*segment{}
			if err := a.index.Forget(id); err != nil {
				return nil, err
			}
			break
		}
	}

	found := latestRecords{}
	for _, n := range slices.Sorted(maps.Keys(sizes)) {
		if err := r.scanUnindexed(n, sizes[n], found); err != nil {
			return nil, err
		}
	}
	if r.segments[mainFile].indexed == 0 {
		return r, r.restoreMetadata(found)
	}
	return r, nil
}

func checkVersion(f *os.File) error {
	if first, err := logfile.Read(f, 0); err == nil && first.Kind == versionRecord && !bytes.Equal(first.Payload, []byte{formatVersion}) {
		return fmt.Errorf("%s was %w", filepath.Base(f.Name()), ErrNewerFormat)
	}
	return nil
}

func (r *Recording) loadIndex() error {
	ends := map[index.Segment]Position{}
	summary, err := r.index.Load(r.id, func(b index.Block) {
		ends[b.Segment] = Position(b.To)
		if n := len(r.state.Held); n > 0 && r.state.Held[n-1].To == Position(b.From) {
			r.state.Held[n-1].To = Position(b.To)
		} else {
			r.state.Held = append(r.state.Held, Range{Position(b.From), Position(b.To)})
		}
	})
	if err != nil {
		return err
	}
	r.state.Extent, r.state.Length, r.state.Note = Position(summary.Extent), summary.Length, summary.Note
	r.setStart(SeekPoint{summary.Start.Time, Position(summary.Start.Position)})
	r.blocks = summary.Blocks
	r.segments = map[index.Segment]*segment{mainFile: {indexed: summary.Size, end: ends[mainFile]}}
	for n, size := range summary.Segments {
		r.segments[n] = &segment{indexed: size, end: ends[n]}
	}
	r.replay(mainFile, logfile.Record{Kind: descriptorRecord, Payload: summary.Descriptor})
	r.replay(mainFile, logfile.Record{Kind: endRecord, Payload: summary.End})
	return nil
}

// scanUnindexed takes in the part of a file that the index does not know, and
// cuts off a torn last record.
func (r *Recording) scanUnindexed(n index.Segment, size int64, found latestRecords) error {
	if r.segments[n] == nil {
		r.segments[n] = new(segment)
	}
	s := r.segments[n]
	err := r.read(n, func(f *os.File) error {
		end, err := logfile.Scan(f, s.indexed, size, func(record logfile.Record) error {
			found.add(record)
			r.replay(n, record)
			return nil
		})
		r.resize(s, end)
		return err
	})
	switch {
	case err != nil:
		return err
	case r.state.Descriptor == nil:
		return fmt.Errorf("%w: its description is lost", ErrDamaged)
	case s.size < size:
		return writeError(r.segmentPath(n), os.Truncate(r.segmentPath(n), s.size))
	}
	return nil
}

// replay takes in a record that is already in a file, if it makes sense.
func (r *Recording) replay(n index.Segment, record logfile.Record) {
	known := r.state.Descriptor
	switch {
	case record.Kind == descriptorRecord:
		if d, err := streams.OpenDescriptor(record.Payload); err == nil && d.ID == r.id && (known == nil || d.Revision > known.Revision) {
			r.state.Descriptor = d
		}
	case record.Kind == noteRecord:
		r.state.Note = record.Payload
	case record.Kind == startRecord:
		r.setStart(parseStart(record.Payload))
	case known == nil:
	case record.Kind == endRecord:
		if end, err := known.OpenEnd(record.Payload); err == nil {
			r.setEnd(end)
		}
	case record.Kind == blockRecord:
		if b, err := parseBlock(record.Payload); err == nil && b.positions().To > r.state.Start.Position && !r.state.Held.overlaps(b.positions()) {
			r.hold(b, n, record.Offset)
		}
	}
}

// latestRecords is the last payload of each kind, other than blocks, that a scan met.
type latestRecords map[logfile.Kind][]byte

func (l latestRecords) add(record logfile.Record) {
	if record.Kind != blockRecord {
		l[record.Kind] = record.Payload
	}
}

// metadata returns the records, other than blocks, that say what the recording knows now.
func (r *Recording) metadata() []logfile.Record {
	records := []logfile.Record{
		{Kind: versionRecord, Payload: []byte{formatVersion}},
		{Kind: descriptorRecord, Payload: r.state.Descriptor.Bytes()},
		{Kind: noteRecord, Payload: r.state.Note},
	}
	if r.state.End != nil {
		records = append(records, logfile.Record{Kind: endRecord, Payload: r.state.End.Bytes()})
	}
	if r.state.Start.Position > 0 {
		records = append(records, logfile.Record{Kind: startRecord, Payload: encodeStart(r.state.Start)})
	}
	return records
}

// restoreMetadata appends what the recording knows and a scan of its whole main file did not find.
func (r *Recording) restoreMetadata(found latestRecords) error {
	for _, record := range r.metadata() {
		if !bytes.Equal(record.Payload, found[record.Kind]) {
			if err := r.append(mainFile, logfile.Encode(record.Kind, record.Payload)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Check reads all of the recording, and returns [ErrDamaged] if frames that were
// held are not sound. It rewrites a damaged descriptor, end or note by itself.
func (r *Recording) Check() error {
	r.mu.Lock()
	unseen, sizes := r.state.Held, r.sizes()
	r.mu.Unlock()
	found := latestRecords{}
	visit := func(record logfile.Record) error {
		found.add(record)
		if b, err := parseBlock(record.Payload); record.Kind == blockRecord && err == nil {
			unseen = unseen.Without(b.positions())
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.closed {
			return ErrClosed
		}
		return nil
	}
	for n, size := range sizes {
		err := r.read(n, func(f *os.File) error {
			_, err := logfile.Scan(f, 0, size, visit)
			return err
		})
		if err != nil && (n == mainFile || !errors.Is(err, os.ErrNotExist)) { // a segment may have been trimmed meanwhile
			return err
		}
	}
	var damage error
	for at, ok := unseen.Next(0); ok; at, ok = unseen.Next(at + 1) {
		if _, err := r.Frames(at); errors.Is(err, ErrDamaged) {
			damage = err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return errors.Join(damage, r.restoreMetadata(found))
}
