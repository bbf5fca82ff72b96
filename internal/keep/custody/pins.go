package custody

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
)

// The errors of Pin, Unpin and Withdraw.
var (
	ErrWithdrawn = errkind.NotFound.Errorf("its publisher has withdrawn that recording")
	ErrNotPinned = errkind.Conflict.Errorf("that recording is not pinned here")
	ErrOwn       = errkind.Conflict.Errorf("that is this node's own recording; withdraw it first, and then unpin deletes it")
	ErrNotOwn    = errkind.Conflict.Errorf("only the node that published a recording can withdraw it")
	ErrStillLive = errkind.Conflict.Errorf("that stream is still being recorded; end it first")
)

// Pin keeps a stream here until it is unpinned. It takes over live, which may be
// nil, and stores what that gives.
func (c *Custodian) Pin(d *streams.Descriptor, live streams.Feed) error {
	h, err := c.pin(d)
	if err == nil && live != nil {
		h.followLive(live)
	} else if live != nil {
		live.Close()
	}
	return err
}

func (c *Custodian) pin(d *streams.Descriptor) (*holding, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if h := c.holdings[d.ID]; h != nil && h.note.tombstone() {
		return nil, ErrWithdrawn
	}
	h, err := c.hold(d, func(n *note) { n.Pinned = true })
	if err == nil {
		h.available.Notify()
	}
	return h, err
}

// Unpin deletes a pinned recording, unless this node keeps it for others too.
func (c *Custodian) Unpin(id streams.ID) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	h := c.holdings[id]
	switch {
	case h == nil || h.note.tombstone():
		return ErrNotHeld
	case h.note.Withdrawn:
		return c.leaveTombstone(h, h.note.Listing)
	case h.note.Own:
		return ErrOwn
	case !h.note.Pinned:
		return ErrNotPinned
	case h.note.Kept:
		return h.annotate(func(n *note) { n.Pinned = false })
	}
	c.remove(h, "it was unpinned")
	return nil
}

// Purge deletes all that this node holds of a publisher's, pins too.
func (c *Custodian) Purge(publisher peer.ID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, h := range c.holdings {
		if h.publisher == publisher && !h.note.Own {
			c.remove(h, "its publisher is blocked")
		}
	}
}

// Withdraw unlists one of this node's recordings, and tells its holders to delete
// it. Those that are offline learn of it later, from the index or from each other.
func (c *Custodian) Withdraw(ctx context.Context, id streams.ID) error {
	h := c.holding(id)
	if h == nil {
		return ErrNotHeld
	}
	c.mu.Lock()
	saved, live := h.note.Listing, h.fromCamera > 0 || h.note.Importing
	c.mu.Unlock()
	if h.publisher != c.self {
		return ErrNotOwn
	} else if live {
		return ErrStillLive
	}
	notice, err := c.Index.Withdraw(ctx, h.recording.State().Descriptor, saved)
	if err != nil {
		return err
	}
	holders := h.census(ctx)
	if err := c.ApplyWithdrawal(id, notice); err != nil {
		return err
	}
	var telling sync.WaitGroup
	for p := range holders {
		telling.Go(func() {
			_ = c.contact(ctx, p, func(ctx context.Context) error { return c.Client.Withdraw(ctx, p, id, notice) }) // it will learn later
		})
	}
	telling.Wait()
	return nil
}

// ApplyWithdrawal deletes a recording on its publisher's signed notice. A pin, and
// the publisher's own file, stay on disk but are no longer served.
func (c *Custodian) ApplyWithdrawal(id streams.ID, notice []byte) error {
	if !geoindex.IsWithdrawal(id, notice) {
		return errors.Join(wire.ErrDishonest, errors.New("it sent a false withdrawal"))
	}
	c.Fetcher.Cache.Forget(func(d *streams.Descriptor) bool { return d.ID == id })
	c.mu.Lock()
	defer c.mu.Unlock()
	h := c.holdings[id]
	if h == nil || h.note.Withdrawn {
		return nil
	}
	if !h.note.Own && !h.note.Pinned {
		return c.leaveTombstone(h, notice)
	}
	err := h.annotate(func(n *note) { n.Pinned, n.Withdrawn, n.Listing, n.Order = true, true, notice, nil })
	h.relist()
	h.recount.Notify()
	return err
}

// leaveTombstone replaces a recording by the notice of its withdrawal, so that it is not
// accepted again, and holders that were away can be told. It needs c.mu.
func (c *Custodian) leaveTombstone(h *holding, notice []byte) error {
	c.remove(h, "its publisher withdrew it")
	tombstone := note{Kept: h.note.Kept, Withdrawn: true, Listing: notice, Since: time.Now(), Order: h.note.Order}
	_, err := c.hold(h.recording.State().Descriptor, func(n *note) { *n = tombstone })
	return err
}
