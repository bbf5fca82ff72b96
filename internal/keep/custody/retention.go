package custody

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// link names a camera: its streams follow each other under one publisher and name.
type link struct {
	publisher peer.ID
	name      string
}

// trimRegularly keeps the recordings that have a retention time within it.
func (c *Custodian) trimRegularly(ctx context.Context) {
	for {
		horizons, pause := c.horizons()
		for h, horizon := range horizons {
			h.trim(horizon)
		}
		var due <-chan time.Time
		if pause > 0 {
			due = time.After(pause)
		}
		select {
		case <-due:
		case <-c.retaining:
		case <-ctx.Done():
			return
		}
	}
}

// horizons gives the stream time before which each recording is no longer wanted,
// and how soon to look again, which is zero if no recording has a retention time.
//
// The time counts back from the camera's newest picture, not from now. So the
// streams of a camera that restarts share one allowance, and the last pictures
// of one that was stolen stay.
func (c *Custodian) horizons() (horizons map[*holding]time.Duration, pause time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var retained []*holding
	newest := map[link]time.Time{}
	for _, h := range c.holdings {
		state := h.recording.State()
		d := state.Descriptor
		if d.Retain == 0 || h.note.Withdrawn {
			continue
		}
		retained = append(retained, h)
		camera, filmed := link{h.publisher, d.Name}, d.Start.Add(state.Length)
		if state.Extent > 0 && filmed.After(newest[camera]) && time.Until(filmed) < maxClockError {
			newest[camera] = filmed
		}
		if step := min(max(d.Retain/trimsPerRetention, minTrimPause), maxTrimPause); pause == 0 || step < pause {
			pause = step
		}
	}
	horizons = map[*holding]time.Duration{}
	for _, h := range retained {
		state := h.recording.State()
		d, reached := state.Descriptor, state.Length
		if !h.growing() {
			reached = max(reached, newest[link{h.publisher, d.Name}].Sub(d.Start))
		}
		if !h.note.Pinned {
			horizons[h] = reached - d.Retain
		}
	}
	return horizons, pause
}

// trim drops what lies before a stream time. The publisher also takes that out of
// the listing of a stream that is over, and withdraws one of which nothing is left.
func (h *holding) trim(horizon time.Duration) {
	c, before := h.c, h.recording.State()
	if err := h.recording.Trim(horizon); err != nil && h.ctx.Err() == nil {
		c.Log.Warn("cannot delete the old part of a recording", "stream", h.id, "error", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch start := h.recording.State().Start; {
	case !h.note.Own || h.fromCamera > 0 || h.expiring:
	case horizon > before.Length:
		h.expiring = true
		c.tasks.Go(func(context.Context) { h.withdrawExpired() })
	case start != before.Start:
		listing, err := c.Index.Trim(h.id, h.note.Listing, start.Time)
		if err == nil {
			err = h.annotate(func(n *note) { n.Listing = listing })
		}
		if h.relist(); err != nil {
			c.Log.Warn("cannot shorten a recording's listing", "stream", h.id, "error", err)
		}
	}
}

func (h *holding) withdrawExpired() {
	c := h.c
	err := c.Withdraw(h.ctx, h.id)
	if err == nil {
		err = c.Unpin(h.id)
	}
	if err != nil && h.ctx.Err() == nil {
		c.Log.Warn("cannot delete a recording that is past its retention time", "stream", h.id, "error", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	h.expiring = false
}
