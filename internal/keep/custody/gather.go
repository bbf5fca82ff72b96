package custody

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep/fetch"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// gather fetches what the recording lacks, whenever others are known to have it.
func (h *holding) gather() {
	for wasGapless := true; ; {
		changed := h.recording.Changed()
		gapless := h.recording.State().Gapless()
		if wasGapless && !gapless {
			h.recount.Notify() // damage, or pieces that the mesh did not bring
		}
		wasGapless = gapless
		select {
		case <-changed:
		case <-h.available:
			h.catchUp()
		case <-h.ctx.Done():
			return
		}
	}
}

// catchUp copies from the other holders until they have nothing more to give.
func (h *holding) catchUp() {
	c := h.c
	c.mu.Lock()
	needless := h.note.Withdrawn || (h.note.Own && h.fromCamera > 0) || time.Since(c.diskFull) < fullDiskBackoff
	peers := slices.Concat(h.hints, h.outcome.holders)
	c.mu.Unlock()
	if needless || h.recording.State().Whole() {
		return
	}
	roster, err := c.Fetcher.Join(h.id)
	if err != nil {
		return // the next census will signal again
	}
	defer roster.Leave()
	for _, p := range peers {
		roster.Consider(p)
	}
	var settled archive.Position // what was there one pass ago
	for {
		view, err := roster.Await(h.ctx, func(v fetch.View) bool { return v.Holder })
		if err != nil || view.Descriptor == nil {
			return
		}
		if !view.Growing {
			settled = view.Extent
		} else if view.Descriptor.Recorded {
			h.followLive(nil)
		}
		if err := h.fill(view, settled); err != nil {
			c.Log.Debug("cannot complete a recording yet", "stream", h.id, "why", err)
			return
		}
		if h.recording.State().Whole() || (view.Searched && (!view.Growing || !view.Holder)) {
			h.recount.Notify()
			return
		}
		if settled = view.Extent; !tasks.Sleep(h.ctx, fillEvery) {
			return
		}
	}
}

// fill copies what the view has before a position, and this node lacks.
func (h *holding) fill(view fetch.View, before archive.Position) error {
	state := h.recording.State()
	gaps := lacking(state, view.Status).Without(archive.Range{From: before, To: view.Extent})
	if len(gaps) == 0 && (view.End == nil || state.End != nil) && view.Descriptor.Revision <= state.Descriptor.Revision {
		return nil
	}
	if !view.Growing {
		defer acquire(h.ctx, h.c.copying)()
	}
	h.c.mu.Lock()
	sink := h.openSink(false)
	h.c.mu.Unlock()
	err := errors.Join(sink.Store(streams.Event{Descriptor: view.Descriptor}), sink.Store(streams.Event{End: view.End}))
	for _, gap := range gaps {
		if err == nil {
			err = h.c.Fetcher.Copy(h.ctx, h.id, gap, sink.Add)
		}
	}
	err = errors.Join(err, sink.Close())
	if state.Descriptor.Retain > 0 {
		h.c.retaining.Notify() // a new copy learns where it starts by being trimmed
	}
	return err
}

// followLive stores the live stream from the mesh, where it costs the camera
// nothing. It takes over feed, or if that is nil joins by itself.
func (h *holding) followLive(feed streams.Feed) {
	c := h.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if h.following || h.fromCamera > 0 || h.ctx.Err() != nil {
		if feed != nil {
			feed.Close()
		}
		return
	}
	h.following = true
	c.tasks.Go(func(context.Context) {
		defer func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			h.following = false
		}()
		if feed == nil {
			var err error
			if feed, err = c.Watch(h.ctx, h.id); err != nil {
				return
			}
		}
		defer feed.Close()
		c.mu.Lock()
		sink := h.openSink(false)
		c.mu.Unlock()
		defer sink.Close()
		for {
			event, err := feed.Next(h.ctx)
			if err != nil || sink.Store(event) != nil {
				return
			}
		}
	})
}
