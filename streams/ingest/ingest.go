// Package ingest holds what all sources of video have in common. Each of its
// subpackages turns one kind of source into frames that are ready to sign.
//
// Whatever the source, frames come sorted into layers, with codec parameters on
// every entry frame, on a timeline that starts at zero and runs forward, and
// without the metadata in which cameras record where they are.
package ingest

import (
	"context"
	"errors"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Source is a [streams.Source] that can tell its tracks in advance. A call
// that its context ends loses no frame, and may be made again.
type Source interface {
	streams.Source

	// Opening waits for the first frames, which cover every track that starts
	// with the stream, for [streams.Author.Declare]. Next still gives them.
	Opening(ctx context.Context) ([]streams.Frame, error)
}

// Options are common to all sources. The zero value is ready to use.
type Options struct {
	// Warn, if set, gets a line for the user about trouble that does not end the
	// source. It is called from the source's own goroutine.
	Warn func(message string)

	// DropOut is how long a live source that vanished is waited for. Zero means
	// 30 seconds.
	DropOut time.Duration
	// Health, if set, is told why whenever a live source has dropped out or cannot
	// be reached again, and nil when it is back. It is called as Warn is.
	Health func(down error)
	// Secret, if set, makes an encoder's key the same each time. It must be as
	// hard to guess as 128 random bits. A source with the key of another replaces it.
	Secret string

	// TrustCert is the SHA-256 fingerprint of a camera's own certificate, for
	// rtsps and https. If it is set, no other certificate is accepted.
	TrustCert string
}

// ErrGone ends a live source that dropped out and did not return in time.
var ErrGone = errors.New("the source dropped out and did not come back")

// UnsupportedError refuses a format or codec that only re-encoding can carry.
type UnsupportedError struct {
	// What names it, as in "VP9 video".
	What string
}

func (e *UnsupportedError) Error() string {
	return e.What + " cannot be carried as it is; add --reencode 2M to convert it"
}
