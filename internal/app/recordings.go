package app

import (
	"context"
	"errors"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/streams"
)

const recordingsFolder = "recordings"

// Recording is what the node holds of a stream.
type Recording struct {
	ID        string    `json:"id"`
	Title     string    `json:"title"`
	Publisher string    `json:"publisher"`
	Start     time.Time `json:"start"`
	End       time.Time `json:"end"`
	Bytes     int64     `json:"bytes"`
	// Reason is why it is here: "own", "pinned", or "kept" for another.
	Reason    string `json:"reason"`
	Whole     bool   `json:"whole"`
	Live      bool   `json:"live"`
	Withdrawn bool   `json:"withdrawn,omitempty"`
	// Copies is how many nodes but its publisher had it at the last count.
	Copies  int    `json:"copies"`
	Trouble string `json:"trouble,omitempty"`
}

// Recordings lists what the node holds, newest first.
func (n *Node) Recordings() []Recording {
	all := []Recording{}
	for _, h := range n.keep.Holdings() {
		d := h.Descriptor
		r := Recording{
			ID: d.ID.String(), Title: d.Title, Publisher: publisherOf(d).String(), Start: d.Start, End: d.Start.Add(h.Length),
			Bytes: h.Size, Reason: "kept", Whole: h.Whole(), Live: h.Live, Withdrawn: h.Withdrawn, Copies: h.Copies,
		}
		if h.Own {
			r.Reason = "own"
		} else if h.Pinned {
			r.Reason = "pinned"
		}
		if h.Trouble != nil {
			r.Trouble = h.Trouble.Error()
		}
		all = append(all, r)
	}
	return all
}

// Pin keeps a stream here. It returns once fetching has begun.
func (n *Node) Pin(ctx context.Context, stream string) error {
	return n.onRecording(ctx, stream, func(ctx context.Context, id streams.ID) error {
		n.awaitFirstPeer(ctx)
		return n.keep.Pin(ctx, id)
	})
}

// Unpin deletes a pinned recording.
func (n *Node) Unpin(ctx context.Context, stream string) error {
	return n.onRecording(ctx, stream, func(_ context.Context, id streams.ID) error { return n.keep.Unpin(id) })
}

// Withdraw unlists one of the node's own recordings, and has its keepers delete it.
func (n *Node) Withdraw(ctx context.Context, stream string) error {
	return n.onRecording(ctx, stream, func(ctx context.Context, id streams.ID) error {
		n.awaitFirstPeer(ctx)
		return n.keep.Withdraw(ctx, id)
	})
}

func (n *Node) onRecording(ctx context.Context, stream string, do func(context.Context, streams.ID) error) error {
	ctx, cancel := n.during(ctx)
	defer cancel()
	id, err := n.resolve(ctx, stream)
	if err != nil {
		return err
	}
	return fromKeep(do(ctx, id))
}

func fromKeep(err error) error {
	for cause, kind := range map[error]error{
		keep.ErrNotFound: ErrNotFound, keep.ErrNotHeld: ErrNotFound, keep.ErrWithdrawn: ErrNotFound,
		keep.ErrNotPinned: ErrConflict, keep.ErrOwn: ErrConflict, keep.ErrNotOwn: ErrConflict, keep.ErrStillLive: ErrConflict,
	} {
		if errors.Is(err, cause) {
			return kindError{kind, err}
		}
	}
	return err
}

// RecordingStatus is how the node's recordings fare.
type RecordingStatus struct {
	// FreeBytes is what is left of a keeper's quota.
	FreeBytes int64 `json:"free_bytes"`
	// The rest counts what was fetched for players.
	FromViewersBytes int64 `json:"from_viewers_bytes"`
	FromHoldersBytes int64 `json:"from_holders_bytes"`
	Fallbacks        int64 `json:"fallbacks"`
}

func (n *Node) recordingStatus() RecordingStatus {
	fetched := n.keep.Stats()
	return RecordingStatus{n.keep.Free(), fetched.FromViewers, fetched.FromHolders, fetched.Fallbacks}
}
