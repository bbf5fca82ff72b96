package archive

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Writer adds verified pieces to a recording. They may come in any order and
// more than once; a frame is stored once all of its pieces have come. A writer
// is safe for concurrent use, and a recording may have several.
type Writer struct {
	recording *Recording

	mu     sync.Mutex
	frames assembler
	ready  []block // whole frames that are not in the file yet
	size   int     // their bytes
	buf    []byte
	timer  *time.Timer
	err    error // once set, nothing more is written
	closed bool
}

// NewWriter returns a writer. While one is open, [State.Writing] is set.
func (r *Recording) NewWriter() *Writer {
	r.countWriter(+1)
	return &Writer{recording: r}
}

func (r *Recording) countWriter(delta int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.writers += delta
	r.state.Writing = r.writers > 0 && !r.closed
	r.notify()
}

// Add takes pieces. Whole frames reach the file within half a second. After an
// error, such as [ErrDiskFull], every call returns that error.
func (w *Writer) Add(pieces ...*streams.Piece) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return ErrClosed
	}
	for _, p := range pieces {
		frame := w.frames.add(p)
		if frame == nil {
			continue
		}
		w.ready = append(w.ready, frame)
		for _, p := range frame {
			w.size += len(p.Bytes())
		}
		if w.size >= blockSize {
			w.flush()
		}
	}
	if len(w.ready) > 0 && w.timer == nil {
		w.timer = time.AfterFunc(flushAfter, func() { _ = w.Flush() }) // the next call reports an error
	}
	return w.err
}

// Flush writes the whole frames that it has, so that they can be read and would
// survive the end of this process.
func (w *Writer) Flush() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.flush()
	return w.err
}

func (w *Writer) flush() {
	if w.timer != nil {
		w.timer.Stop()
		w.timer = nil
	}
	if w.err == nil {
		w.err = w.store()
	}
	clear(w.ready)
	w.ready, w.size = w.ready[:0], 0
}

// store appends the ready frames that the recording lacks, a block for each run.
func (w *Writer) store() error {
	slices.SortFunc(w.ready, func(a, b block) int { return cmp.Compare(a.positions().From, b.positions().From) })
	r := w.recording
	r.mu.Lock()
	defer r.mu.Unlock()
	var runs []block
	reached := r.state.Start.Position
	for _, frame := range w.ready {
		span := frame.positions()
		switch {
		case span.From < reached || r.state.Held.overlaps(span) || (r.state.End != nil && span.To > r.state.Extent):
			continue
		case span.From == reached && len(runs) > 0:
			runs[len(runs)-1] = append(runs[len(runs)-1], frame...)
		default:
			runs = append(runs, frame)
		}
		reached = span.To
	}
	for _, run := range runs {
		n, err := r.segmentFor(run)
		if err != nil {
			return err
		}
		offset := r.segments[n].size
		w.buf = run.encode(w.buf)
		if err := r.append(n, w.buf); err != nil {
			return err
		}
		r.hold(run, n, offset)
	}
	return nil
}

// Close flushes, and forgets the frames that never became whole.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.closed {
		w.flush()
		w.closed, w.frames, w.buf = true, assembler{}, nil
		w.recording.countWriter(-1)
	}
	return w.err
}
