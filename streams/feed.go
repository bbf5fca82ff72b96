package streams

import "context"

// Source gives a camera's frames, in decode order.
type Source interface {
	// Next waits for the next frame. It returns io.EOF after the last.
	Next(ctx context.Context) (Frame, error)
	Close() error
}

// Feed gives one reader a stream's verified pieces, from the mesh or from a
// recording. Its first event is a Descriptor, and a Span comes before any
// Piece. Pieces come at most once each, in any order, and some may never come;
// they may follow the End.
type Feed interface {
	// Next waits for the next event. It returns io.EOF when nothing more will
	// come, which without an End means that the stream was cut short.
	Next(ctx context.Context) (Event, error)
	Close() error
}

// Event is one thing that a [Feed] gives. Exactly one field is set.
type Event struct {
	Descriptor *Descriptor
	Span       *Span
	Piece      *Piece
	End        *End
}

// Span says what a feed carries from now on: the layers up to Top, and of each
// no piece before From. A reader stops waiting for anything outside it. A new
// span comes when quality changes, and when the feed skips ahead.
type Span struct {
	From Cursor
	Top  Layer
}
