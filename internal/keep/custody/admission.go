package custody

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/policy"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Accept agrees to fetch and keep a recording, or says why not.
func (c *Custodian) Accept(from peer.ID, offer wire.Offer) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	h, err := c.accept(offer)
	if err != nil {
		return err
	}
	if !slices.Contains(h.hints, from) {
		h.hints = append(h.hints[max(0, len(h.hints)+1-maxHolders):], from)
	}
	h.recount.Notify()
	h.available.Notify()
	return nil
}

// Receive agrees to keep a live stream that its camera sends here.
func (c *Custodian) Receive(offer wire.Offer) (*Sink, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.Quota.Bytes == 0 {
		return nil, wire.Refusal(policy.ErrNoKeeper.Error())
	}
	h, err := c.accept(offer)
	if err != nil {
		return nil, err
	}
	c.Log.Info("this keeper is the root of a live stream", "stream", h.id, "publisher", h.publisher)
	h.hints = []peer.ID{h.publisher}
	h.available.Notify()
	return h.openSink(true), nil
}

// accept needs c.mu.
func (c *Custodian) accept(offer wire.Offer) (*holding, error) {
	d, now := offer.Descriptor, time.Now()
	h := c.holdings[d.ID]
	switch {
	case c.Client.Blocked(wire.Publisher(d)):
		return nil, wire.Refusal("it has blocked the publisher")
	case h != nil && h.note.Withdrawn:
		return nil, wire.Refusal("the recording was withdrawn")
	case h != nil && (h.note.Own || h.order.Sealed != nil):
		return h, nil
	case now.Sub(c.diskFull) < fullDiskBackoff:
		return nil, wire.Refusal(archive.ErrDiskFull.Error())
	}
	if h == nil {
		// The size is only a claim, so it evicts nothing yet.
		item := policy.Item{ID: d.ID, Publisher: wire.Publisher(d), Size: offer.Size, Ordered: earlier(offer.Order.Issued, now)}
		_, err := c.Quota.Admit(c.items(), item)
		if item.Size = 0; err == nil {
			err = c.makeRoom(item)
		}
		if err != nil {
			return nil, wire.Refusal(err.Error())
		}
		c.Log.Info("keeping a recording", "stream", d.ID, "publisher", item.Publisher)
	}
	return c.hold(d, func(n *note) { n.Kept, n.Since, n.Order = h == nil, now, offer.Order.Sealed })
}

// grow makes room for the recording to reach size.
func (h *holding) grow(size int64, longer bool) error {
	c := h.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if longer {
		h.grew = time.Now()
	}
	// A node that was started without --keep still mends what it has.
	if !h.note.evictable() || size <= h.granted || c.Quota.Bytes == 0 || h.ctx.Err() != nil {
		return nil
	}
	item := h.item()
	item.Size = max(size, min(size+min(c.Quota.Share()/grantSteps, maxGrant), c.Quota.Share()))
	if err := c.makeRoom(item); err != nil {
		return fmt.Errorf("this keeper cannot hold it: %w", err)
	}
	h.granted = item.Size
	return nil
}

// makeRoom needs c.mu.
func (c *Custodian) makeRoom(item policy.Item) error {
	evict, err := c.Quota.Admit(c.items(), item)
	for _, id := range evict {
		c.remove(c.holdings[id], "evicted to make room for "+item.ID.String())
	}
	return err
}

// items lists what counts against the quota. It needs c.mu.
func (c *Custodian) items() (items []policy.Item) {
	for _, h := range c.holdings {
		if h.note.evictable() {
			items = append(items, h.item())
		}
	}
	return items
}

// item needs c.mu.
func (h *holding) item() policy.Item {
	state := h.recording.State()
	item := policy.Item{
		ID: h.id, Publisher: h.publisher, Size: state.Size, Surplus: h.outcome.surplus,
		// A publisher that dates its order in the future gains nothing.
		Ordered: earlier(h.order.Issued, h.note.Since),
	}
	if state.Writing {
		item.Size = max(item.Size, h.granted)
	}
	return item
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// Free is the part of the quota that is not in use.
func (c *Custodian) Free() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.diskFull) < fullDiskBackoff {
		return 0
	}
	free := c.Quota.Bytes
	for _, item := range c.items() {
		free -= item.Size
	}
	return max(free, 0)
}
