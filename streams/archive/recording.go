package archive

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive/internal/index"
	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

// State is what a recording holds at one moment. It must not be changed.
type State struct {
	Descriptor *streams.Descriptor
	// End is nil while the stream goes on, and if it was cut short.
	End *streams.End
	// Held is the pieces that are here. They make up whole frames.
	Held Ranges
	// Extent is the position after the last piece that is known to exist.
	Extent Position
	// Length is the time of the last frame that is known to exist.
	Length time.Duration
	// Size is the bytes that the recording takes on disk.
	Size int64
	// Note is what [Recording.SetNote] was last given.
	Note []byte
	// Writing says that a [Writer] is open.
	Writing bool
}

// Gapless reports whether every piece that is known to exist is here.
func (s State) Gapless() bool { return s.Held.Reach(0) >= s.Extent }

// Whole reports whether the stream has ended, and all of it is here.
func (s State) Whole() bool { return s.End != nil && s.Gapless() }

// Recording is one stream in an archive. It is safe for concurrent use.
type Recording struct {
	id    streams.ID
	path  string
	index *index.Index
	// hurry asks the archive for a sync ahead of its time.
	hurry chan<- struct{}

	// syncing is taken before mu, and keeps commits to the index in order.
	syncing sync.Mutex

	mu      sync.Mutex
	state   State
	blocks  int
	writers int
	// pending is what the index lacks. It learns of a block only once that is
	// on the disk itself, so it never points past what a crash leaves.
	pending []index.Change
	indexed int64         // the Size that the index knows of
	changed chan struct{} // nil until someone waits
	closed  bool
}

// State returns what the recording holds now.
func (r *Recording) State() State {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state
}

// Changed returns a channel that is closed when the state next changes. Call it
// before [Recording.State], so as to miss nothing.
func (r *Recording) Changed() <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.changed == nil {
		r.changed = make(chan struct{})
	}
	return r.changed
}

func (r *Recording) notify() {
	if r.changed != nil {
		close(r.changed)
		r.changed = nil
	}
}

// Describe stores a revision of the descriptor, unless a later one is here.
func (r *Recording) Describe(d *streams.Descriptor) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if d.ID != r.id {
		return fmt.Errorf("the descriptor of stream %s is not for recording %s", d.ID, r.id)
	}
	if d.Revision <= r.state.Descriptor.Revision {
		return nil
	}
	err := r.append(logfile.Encode(descriptorRecord, d.Bytes()))
	if err == nil {
		r.state.Descriptor = d
	}
	return err
}

// Finish stores the stream's end. Pieces may still be added after it.
func (r *Recording) Finish(end *streams.End) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.state.End != nil {
		return nil
	}
	err := r.append(logfile.Encode(endRecord, end.Bytes()))
	if err == nil {
		r.setEnd(end)
	}
	return err
}

func (r *Recording) setEnd(end *streams.End) {
	r.state.End, r.state.Extent, r.state.Length = end, PositionOf(end.Final), end.Length
}

// SetNote stores bytes of the caller's own with the recording, such as why it
// is kept, in place of the last ones. It takes at most 512 KiB.
func (r *Recording) SetNote(note []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(note) > maxNote {
		return fmt.Errorf("a note of %d bytes is over the limit of %d", len(note), maxNote)
	}
	if bytes.Equal(note, r.state.Note) {
		return nil
	}
	err := r.append(logfile.Encode(noteRecord, note))
	if err == nil {
		r.state.Note = slices.Clone(note)
	}
	return err
}

func (r *Recording) append(record []byte) error {
	if r.closed {
		return ErrClosed
	}
	if err := logfile.Append(r.path, r.state.Size, record); err != nil {
		return writeError(r.path, err)
	}
	if r.state.Size += int64(len(record)); r.state.Size-r.indexed >= syncEarlyAt {
		select {
		case r.hurry <- struct{}{}:
		default:
		}
	}
	r.notify()
	return nil
}

// hold takes note of a block that is in the file.
func (r *Recording) hold(b block, offset int64) {
	span := b.positions()
	r.state.Held = r.state.Held.With(span)
	if r.state.End == nil {
		r.state.Extent = max(r.state.Extent, span.To)
		for _, p := range b {
			r.state.Length = max(r.state.Length, p.Time)
		}
	}
	r.blocks++
	r.pending = append(r.pending, index.Change{
		Block:      index.Block{From: uint64(span.From), To: uint64(span.To), Offset: offset},
		SeekPoints: b.seekPoints(r.state.Descriptor.Layers),
	})
}

// Sync waits until all that writers have flushed would survive a power cut. The
// archive does so every second by itself.
func (r *Recording) Sync() error {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	r.mu.Lock()
	state, blocks, changes, closed := r.state, r.blocks, r.pending, r.closed
	clean := len(changes) == 0 && r.indexed == state.Size
	r.mu.Unlock()
	if closed {
		return ErrClosed
	} else if clean {
		return nil
	}
	summary := index.Summary{
		Size: state.Size, Descriptor: state.Descriptor.Bytes(), Note: state.Note,
		Extent: uint64(state.Extent), Length: state.Length, Blocks: blocks,
	}
	if state.End != nil {
		summary.End = state.End.Bytes()
	}
	if err := logfile.Sync(r.path); err != nil {
		return writeError(r.path, err)
	}
	if err := r.index.Commit(r.id, summary, changes); err != nil {
		return writeError("the index of "+r.path, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending, r.indexed = slices.Clone(r.pending[len(changes):]), state.Size
	return nil
}

func (r *Recording) close() {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed, r.state.Writing = true, false
	r.notify()
}
