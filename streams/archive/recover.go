package archive

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive/internal/index"
	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

// recover brings a recording's file and the index into step, whatever happened
// to either. The descriptor is optional, and stands in for one that the file lacks.
func (a *Archive) recover(id streams.ID, d *streams.Descriptor) (*Recording, error) {
	r := &Recording{id: id, path: a.path(id), index: a.index, hurry: a.hurry, state: State{Descriptor: d}}
	f, err := os.Open(r.path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if first, err := logfile.Read(f, 0); err == nil && first.Kind == versionRecord && !bytes.Equal(first.Payload, []byte{formatVersion}) {
		return nil, fmt.Errorf("%s was %w", info.Name(), ErrNewerFormat)
	}
	if err := r.loadIndex(); err != nil {
		return nil, err
	}
	if info.Size() < r.indexed {
		a.log.Warn("a recording's file was cut short", "file", r.path, "bytes", info.Size(), "expected", r.indexed)
		r.state.Held, r.blocks, r.indexed = nil, 0, 0
		if err := a.index.Forget(id); err != nil {
			return nil, err
		}
	}

	found := facts{}
	r.state.Size, err = logfile.Scan(f, r.indexed, info.Size(), func(record logfile.Record) error {
		found.add(record)
		r.replay(record)
		return nil
	})
	if err != nil {
		return nil, err
	}
	if r.state.Descriptor == nil {
		return nil, fmt.Errorf("%w: its description is lost", ErrDamaged)
	}
	if r.state.Size < info.Size() {
		if err := os.Truncate(r.path, r.state.Size); err != nil {
			return nil, writeError(r.path, err)
		}
	}
	if r.indexed == 0 {
		return r, r.restate(found)
	}
	return r, nil
}

func (r *Recording) loadIndex() error {
	summary, err := r.index.Load(r.id, func(b index.Block) {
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
	r.blocks, r.indexed = summary.Blocks, summary.Size
	r.replay(logfile.Record{Kind: descriptorRecord, Payload: summary.Descriptor})
	r.replay(logfile.Record{Kind: endRecord, Payload: summary.End})
	return nil
}

// replay takes in a record that is already in the file, if it makes sense.
func (r *Recording) replay(record logfile.Record) {
	known := r.state.Descriptor
	switch {
	case record.Kind == descriptorRecord:
		if d, err := streams.OpenDescriptor(record.Payload); err == nil && d.ID == r.id && (known == nil || d.Revision > known.Revision) {
			r.state.Descriptor = d
		}
	case record.Kind == noteRecord:
		r.state.Note = record.Payload
	case known == nil:
	case record.Kind == endRecord:
		if end, err := known.OpenEnd(record.Payload); err == nil {
			r.setEnd(end)
		}
	case record.Kind == blockRecord:
		if b, err := parseBlock(record.Payload); err == nil && !r.state.Held.overlaps(b.positions()) {
			r.hold(b, record.Offset)
		}
	}
}

// facts is the last record of each kind, other than blocks, that a scan met.
type facts map[logfile.Kind][]byte

func (f facts) add(record logfile.Record) {
	if record.Kind != blockRecord {
		f[record.Kind] = record.Payload
	}
}

// restate appends what the recording knows and a scan of its whole file did not find.
func (r *Recording) restate(found facts) error {
	known := facts{versionRecord: {formatVersion}, descriptorRecord: r.state.Descriptor.Bytes(), noteRecord: r.state.Note}
	if r.state.End != nil {
		known[endRecord] = r.state.End.Bytes()
	}
	for _, kind := range []logfile.Kind{versionRecord, descriptorRecord, noteRecord, endRecord} {
		if !bytes.Equal(known[kind], found[kind]) {
			if err := r.append(logfile.Encode(kind, known[kind])); err != nil {
				return err
			}
		}
	}
	return nil
}

// Check reads the whole file, and returns [ErrDamaged] if frames that were held
// are not sound. It rewrites a damaged descriptor, end or note by itself.
func (r *Recording) Check() error {
	before := r.State()
	f, err := os.Open(r.path)
	if err != nil {
		return err
	}
	defer f.Close()
	found, unseen := facts{}, before.Held
	if _, err := logfile.Scan(f, 0, before.Size, func(record logfile.Record) error {
		found.add(record)
		if b, err := parseBlock(record.Payload); record.Kind == blockRecord && err == nil {
			unseen = unseen.Without(b.positions())
		}
		return nil
	}); err != nil {
		return err
	}
	var damage error
	for at, ok := unseen.Next(0); ok; at, ok = unseen.Next(at + 1) {
		if _, err := r.Frames(at); errors.Is(err, ErrDamaged) {
			damage = err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return errors.Join(damage, r.restate(found))
}
