// Package recordings lists, pins and withdraws what a node holds, for its owner.
package recordings

import (
	"context"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// Service looks after one node's recordings. Set every field.
type Service struct {
	Tasks  *tasks.Group
	Lookup *lookup.Service
	Keep   *keep.Service
}

// Recording is what the node holds of a stream.
type Recording struct {
	ID        string    `json:"id"`
	Title     string    `json:"title"`
	Publisher string    `json:"publisher"`
	Start     time.Time `json:"start"`
	End       time.Time `json:"end"`
	// KeptFrom is set once --retain has dropped the part before it.
	KeptFrom time.Time `json:"kept_from,omitzero"`
	Bytes    int64     `json:"bytes"`
	// Reason is why it is here: "own", "pinned", or "kept" for another.
	Reason    string `json:"reason"`
	Whole     bool   `json:"whole"`
	Live      bool   `json:"live"`
	Withdrawn bool   `json:"withdrawn,omitempty"`
	// Copies is how many nodes but its publisher had it at the last count.
	Copies  int    `json:"copies"`
	Trouble string `json:"trouble,omitempty"`
}

// List gives what the node holds, newest first.
func (s *Service) List() []Recording {
	all := []Recording{}
	for _, h := range s.Keep.Holdings() {
		d := h.Descriptor
		r := Recording{
			ID: d.ID.String(), Title: d.Title, Publisher: lookup.PublisherOf(d).String(), Start: d.Start, End: d.Start.Add(h.Length),
			Bytes: h.Size, Reason: "kept", Whole: h.Whole(), Live: h.Live, Withdrawn: h.Withdrawn, Copies: h.Copies,
		}
		if h.Start.Time > 0 {
			r.KeptFrom = d.Start.Add(h.Start.Time)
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
func (s *Service) Pin(ctx context.Context, stream string) error {
	return s.withPeers(ctx, stream, s.Keep.Pin)
}

// Withdraw unlists one of the node's own recordings, and has its keepers delete it.
func (s *Service) Withdraw(ctx context.Context, stream string) error {
	return s.withPeers(ctx, stream, s.Keep.Withdraw)
}

// withPeers does something to a recording that others must hear of.
func (s *Service) withPeers(ctx context.Context, stream string, do func(context.Context, streams.ID) error) error {
	ctx, cancel := tasks.Both(ctx, s.Tasks)
	defer cancel()
	id, err := s.Lookup.ResolveText(ctx, stream)
	if err != nil {
		return err
	}
	s.Lookup.AwaitPeer(ctx)
	return do(ctx, id)
}

// Unpin deletes a pinned recording.
func (s *Service) Unpin(ctx context.Context, stream string) error {
	id, err := s.Lookup.ResolveText(ctx, stream)
	if err != nil {
		return err
	}
	return s.Keep.Unpin(id)
}
