package archive

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive/internal/index"
	"github.com/vantage-p2p/vantage/streams/archive/internal/logfile"
)

// State is what a recording holds at one moment. It must not be changed.
type State struct {
	Descriptor *streams.Descriptor
	// End is nil while the stream goes on, and if it was cut short.
	End *streams.End
	// Start is where [Recording.Trim] has moved the beginning to. It is zero until then.
	Start SeekPoint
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

// Gapless reports whether every piece that is known to exist, from the start on, is here.
func (s State) Gapless() bool { return s.Held.Reach(s.Start.Position) >= s.Extent }

// Whole reports whether the stream has ended, and all of it is here.
func (s State) Whole() bool { return s.End != nil && s.Gapless() }

// Recording is one stream in an archive. It is safe for concurrent use.
type Recording struct {
	id    streams.ID
	path  string
	index *index.Index
	// syncNow asks the archive for a sync ahead of its time.
	syncNow tasks.Signal

	// syncing is taken before mu, and keeps commits to the index in order.
	syncing sync.Mutex
	// readers counts the open files. It is added to under mu, and only until closed.
	readers sync.WaitGroup

	mu       sync.Mutex
	state    State
	segments map[index.Segment]*segment
	blocks   int
	writers  int
	// pending is what the index lacks. It learns of a block only once that is
	// on the disk itself, so it never points past what a crash leaves.
	pending []index.Change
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
	err := r.append(mainFile, logfile.Encode(descriptorRecord, d.Bytes()))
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
	err := r.append(mainFile, logfile.Encode(endRecord, end.Bytes()))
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
	err := r.append(mainFile, logfile.Encode(noteRecord, note))
	if err == nil {
		r.state.Note = slices.Clone(note)
	}
	return err
}

// hold takes note of a block that is in a file.
func (r *Recording) hold(b block, n index.Segment, offset int64) {
	span := b.positions()
	r.state.Held = r.state.Held.With(Range{max(span.From, r.state.Start.Position), span.To})
	r.segments[n].end = max(r.segments[n].end, span.To)
	if r.state.End == nil {
		r.state.Extent = max(r.state.Extent, span.To)
		for _, p := range b {
			r.state.Length = max(r.state.Length, p.Time)
		}
	}
	r.blocks++
	r.pending = append(r.pending, index.Change{
		Block:      index.Block{From: uint64(span.From), To: uint64(span.To), Segment: n, Offset: offset},
		SeekPoints: b.seekPoints(r.state.Descriptor.Layers),
	})
}

// Sync waits until all that writers have flushed would survive a power cut. The
// archive does so every second by itself.
func (r *Recording) Sync() error {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	return r.sync()
}

func (r *Recording) sync() error {
	r.mu.Lock()
	var grown []index.Segment
	for n, s := range r.segments {
		if s.size != s.indexed {
			grown = append(grown, n)
		}
	}
	if r.closed {
		r.mu.Unlock()
		return ErrClosed
	} else if len(grown) == 0 && len(r.pending) == 0 {
		r.mu.Unlock()
		return nil
	}
	summary, sizes, changes := r.summary(), r.sizes(), r.pending
	r.mu.Unlock()

	for _, n := range grown {
		// A segment that was deleted by hand becomes a gap when it is read.
		if err := logfile.Sync(r.segmentPath(n)); err != nil && (n == mainFile || !errors.Is(err, fs.ErrNotExist)) {
			return writeError(r.segmentPath(n), err)
		}
	}
	trimmed, err := r.index.Commit(r.id, summary, changes)
	if err != nil {
		return writeError("the index of "+r.path, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending, r.blocks = slices.Clone(r.pending[len(changes):]), r.blocks-trimmed
	for _, n := range grown {
		r.segments[n].indexed = sizes[n]
	}
	return nil
}

func (r *Recording) sizes() map[index.Segment]int64 {
	sizes := make(map[index.Segment]int64, len(r.segments))
	for n, s := range r.segments {
		sizes[n] = s.size
	}
	return sizes
}

func (r *Recording) summary() index.Summary {
	state := r.state
	summary := index.Summary{
		Size: r.segments[mainFile].size, Segments: r.sizes(), Descriptor: state.Descriptor.Bytes(), Note: state.Note,
		Start:  index.SeekPoint{Time: state.Start.Time, Position: uint64(state.Start.Position)},
		Extent: uint64(state.Extent), Length: state.Length, Blocks: r.blocks,
	}
	maps.DeleteFunc(summary.Segments, func(n index.Segment, _ int64) bool {
		return n == mainFile || r.segments[n].end <= state.Start.Position
	})
	if state.End != nil {
		summary.End = state.End.Bytes()
	}
	return summary
}

func (r *Recording) close() {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	r.mu.Lock()
	r.closed, r.state.Writing = true, false
	r.notify()
	r.mu.Unlock()
	r.readers.Wait()
}
