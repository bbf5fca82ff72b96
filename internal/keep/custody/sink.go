package custody

import (
	"errors"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Sink stores what comes of a stream, within the quota. After an error it stores
// nothing more; it has logged why.
type Sink struct {
	h          *holding
	writer     *archive.Writer
	fromCamera bool
	size       int64 // of the recording, with what the writer has not flushed
	stored     int64 // the recording's size when size was last set from it
	err        error
	closing    sync.Once
}

// openSink needs c.mu.
func (h *holding) openSink(fromCamera bool) *Sink {
	if fromCamera {
		h.fromCamera++
	}
	h.failure = nil
	return &Sink{h: h, writer: h.recording.NewWriter(), fromCamera: fromCamera}
}

// Record starts one of this node's own recordings.
func (c *Custodian) Record(d *streams.Descriptor, order wire.Order) (*Sink, error) {
	return c.own(d, note{Order: order.Sealed})
}

// Import starts one that nobody else learns of, and that does not outlast a
// restart, until [Sink.Commit].
func (c *Custodian) Import(d *streams.Descriptor, order wire.Order) (*Sink, error) {
	return c.own(d, note{Order: order.Sealed, Importing: true})
}

func (c *Custodian) own(d *streams.Descriptor, first note) (*Sink, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	first.Own, first.Since = true, time.Now()
	h, err := c.hold(d, func(n *note) { *n = first })
	if err != nil {
		return nil, err
	}
	return h.openSink(true), nil
}

// Store takes one event of a feed.
func (s *Sink) Store(e streams.Event) error {
	switch {
	case s.err != nil:
	case e.Piece != nil:
		return s.Add(e.Piece)
	case e.Descriptor != nil:
		s.fail(s.h.recording.Describe(e.Descriptor))
	case e.End != nil:
		s.fail(errors.Join(s.writer.Flush(), s.h.recording.Finish(e.End)))
	}
	return s.err
}

// Add takes verified pieces.
func (s *Sink) Add(pieces ...*streams.Piece) error {
	if s.err != nil || len(pieces) == 0 {
		return s.err
	}
	state := s.h.recording.State()
	if state.Size != s.stored {
		s.size, s.stored = state.Size, state.Size
	}
	for _, p := range pieces {
		s.size += int64(len(p.Bytes()))
	}
	s.fail(s.h.grow(s.size, pieces[len(pieces)-1].Time > state.Length))
	if s.err == nil {
		s.fail(s.writer.Add(pieces...))
	}
	return s.err
}

// Flush writes the whole frames that were added, and holds on to none of them.
func (s *Sink) Flush() error {
	s.fail(s.writer.Flush())
	return s.err
}

func (s *Sink) fail(err error) {
	if err == nil || s.err != nil {
		return
	}
	s.err = err
	h, c := s.h, s.h.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if h.failure = err; errors.Is(err, archive.ErrDiskFull) {
		c.diskFull = time.Now()
	}
	if errors.Is(err, archive.ErrClosed) || h.note.Importing {
		return
	}
	c.Log.Error("a recording has stopped; the live stream, if any, goes on", "stream", h.id, "why", err)
	if h.note.evictable() {
		c.remove(h, "a part of it is of no use as a copy")
	}
}

// SaveListing stores what the index gave to be kept with the recording.
func (s *Sink) SaveListing(saved []byte) { s.h.saveListing(saved) }

// ShowOnlyTo hides the pieces from all peers but one, or from all if that is
// empty, until the sink is closed. A camera then uploads them only once.
func (s *Sink) ShowOnlyTo(p peer.ID) {
	s.h.c.mu.Lock()
	defer s.h.c.mu.Unlock()
	s.h.shownTo = &p
}

// Close flushes, and returns the error that stopped the sink, if any.
func (s *Sink) Close() error {
	s.closing.Do(func() {
		s.fail(s.writer.Close())
		if !s.fromCamera {
			return
		}
		h := s.h
		h.c.mu.Lock()
		defer h.c.mu.Unlock()
		h.fromCamera, h.shownTo = h.fromCamera-1, nil
		if h.note.Own {
			h.grew = time.Time{}
		}
		h.recount.Notify()
	})
	return s.err
}

// Commit makes a closed import durable, and known to others.
func (s *Sink) Commit(listing []byte) error {
	h := s.h
	// The note must not reach the disk before the pieces that it vouches for.
	if err := h.recording.Sync(); err != nil {
		return err
	}
	h.c.mu.Lock()
	err := h.annotate(func(n *note) { n.Importing, n.Listing = false, listing })
	h.start(firstRound)
	h.c.mu.Unlock()
	return errors.Join(err, h.recording.Sync())
}

// Discard deletes an import that was not committed.
func (s *Sink) Discard() {
	_ = s.Close() // its pieces are about to go
	s.h.c.mu.Lock()
	defer s.h.c.mu.Unlock()
	if s.h.note.Importing {
		s.h.c.remove(s.h, "its import failed")
	}
}
