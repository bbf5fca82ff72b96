package custody

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/policy"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// outcome is what the last round found and did.
type outcome struct {
	began   time.Time
	holders []peer.ID // the other nodes that hold it
	safe    int       // the copies that have all that this node has
	busy    bool      // a copy is being made
	short   bool      // there are fewer copies than were ordered
	surplus bool
	refusal error // of the last keeper that would not take a lacking copy
}

// countRegularly counts the copies whenever h.recount asks, and otherwise with exponential backoff.
func (h *holding) countRegularly(pause time.Duration) {
	var tally policy.Tally
	for h.ctx.Err() == nil && !h.expire() {
		o := h.round(&tally)
		h.c.mu.Lock()
		h.outcome = o
		close(h.counted)
		h.counted = make(chan struct{})
		h.c.mu.Unlock()

		switch {
		case o.busy:
			pause = min(pause, busyRound)
		case o.short || !h.recording.State().Gapless():
			pause = min(pause, shortRound)
		}
		select {
		case <-time.After(pause):
			pause = min(2*pause, idleRound)
		case <-h.recount:
			pause = firstRound
			tasks.Sleep(h.ctx, firstRound-time.Since(o.began)) // limits the rate at which peers can cause a count
		case <-h.ctx.Done():
		}
	}
}

// expire removes an old tombstone, an offer that brought nothing, or a blocked
// publisher's recording. It reports whether the holding is gone.
func (h *holding) expire() bool {
	c := h.c
	c.mu.Lock()
	defer c.mu.Unlock()
	switch age := time.Since(h.note.Since); {
	case h.note.tombstone() && age > h.noticeLife():
		c.remove(h, "its withdrawal is old")
	case h.note.evictable() && !h.note.Withdrawn && age > emptyFor && h.recording.State().Extent == 0 && len(h.outcome.holders) == 0:
		c.remove(h, "nothing of it ever came")
	case !h.note.Own && !h.note.Pinned && c.Client.Blocked(h.publisher):
		c.remove(h, "its publisher is blocked")
	}
	return h.ctx.Err() != nil
}

// noticeLife is shorter for a stream with a retention time, since its camera
// leaves a withdrawal behind each time that it restarts.
func (h *holding) noticeLife() time.Duration {
	if h.recording.State().Descriptor.Retain > 0 {
		return retainedNoticeLife
	}
	return noticeLife
}

// round counts the copies, and places those that are lacking.
func (h *holding) round(tally *policy.Tally) outcome {
	c := h.c
	c.mu.Lock()
	withdrawn, live, order := h.note.Withdrawn, h.growing(), h.order
	c.mu.Unlock()
	if withdrawn {
		return outcome{began: time.Now()}
	}
	if !live {
		defer acquire(h.ctx, c.censuses)()
	}
	o := outcome{began: time.Now()}
	state := h.recording.State()
	own := copyOf(c.self, wire.StatusOf(state), state)
	var copies []policy.Copy
	if h.publisher != c.self {
		copies = append(copies, own)
	}
	answers := h.census(h.ctx)
	for _, p := range slices.Sorted(maps.Keys(answers)) {
		status := answers[p]
		if status.Withdrawal != nil {
			if c.Client.Judge(p, c.ApplyWithdrawal(h.id, status.Withdrawal)) == nil {
				return o
			}
			continue
		}
		if o.holders = append(o.holders, p); status.Growing || len(lacking(state, status)) > 0 || (status.End != nil && state.End == nil) {
			h.available.Notify()
		}
		if p == h.publisher && status.Growing {
			c.mu.Lock()
			h.grew = time.Now() // it is live even while its encoder is away
			c.mu.Unlock()
		}
		if p != h.publisher && (!status.Whole() || h.spotCheck(p, status)) {
			copies = append(copies, copyOf(p, status, state))
		}
	}
	verdict := tally.Count(time.Now(), own, copies)
	o.safe, o.busy = verdict.Safe, live || verdict.Safe < len(verdict.Counted)
	o.surplus = verdict.Safe == len(verdict.Counted) && policy.Surplus(h.id, c.self, verdict.Counted, order.Copies)
	if own.Pieces > 0 || h.publisher == c.self {
		h.place(&o, verdict, wire.Offer{Descriptor: state.Descriptor, Order: order, Size: state.Size})
	}
	return o
}

// copyOf counts trimmed pieces as held, since holders trim at different moments.
func copyOf(p peer.ID, status wire.Status, own archive.State) policy.Copy {
	c := policy.Copy{Holder: p, Ended: status.End != nil}
	if first, ok := status.Held.Next(0); ok && first <= max(status.Start.Position, own.Start.Position) {
		c.Pieces = uint64(first)
	}
	for _, r := range status.Held {
		c.Pieces += uint64(r.To - r.From)
	}
	return c
}

// lacking is what others have and this node neither has nor has trimmed.
func lacking(own archive.State, others wire.Status) archive.Ranges {
	ranges := others.Held.Without(archive.Range{To: own.Start.Position})
	for _, r := range own.Held {
		ranges = ranges.Without(r)
	}
	return ranges
}

// place offers the recording to keepers until there are as many copies as were ordered.
func (h *holding) place(o *outcome, verdict policy.Verdict, offer wire.Offer) {
	c := h.c
	if offer.Order.Copies == 0 {
		return
	}
	offerTo := func(p peer.ID) error {
		return c.contact(h.ctx, p, func(ctx context.Context) error { return c.Client.Offer(ctx, p, offer) })
	}
	for _, p := range verdict.Idle {
		_ = offerTo(p) // a reminder; if it does no good the copy stops counting
	}
	wanted := offer.Order.Copies - len(verdict.Counted)
	if wanted <= 0 {
		return
	}
	for _, p := range c.Keepers(h.ctx, offer.Descriptor, offer.Size) {
		if slices.Contains(o.holders, p) {
			continue
		}
		var refusal wire.Refusal
		if err := offerTo(p); errors.As(err, &refusal) {
			o.refusal = fmt.Errorf("keeper %s refused it: %w", p, err)
		} else if err == nil {
			o.holders, o.busy = append(o.holders, p), true
			if wanted--; wanted == 0 {
				o.refusal = nil
				return
			}
		}
	}
	o.short = true
}

// Keepers ranks the other keepers for a recording of a size, or for a live stream's root.
func (c *Custodian) Keepers(ctx context.Context, d *streams.Descriptor, size int64) []peer.ID {
	near := d.Place
	if near == nil && wire.Publisher(d) == c.self {
		near = c.Place
	}
	found, _ := c.Index.Keepers(ctx, near, maxCandidates) // any that were found will do
	var candidates []policy.Candidate
	for _, k := range found {
		if k.Place == nil || near == nil {
			k.Distance = math.Inf(1)
		}
		if p := c.Client.Learn(k.Peer); p != c.self && p != wire.Publisher(d) && !c.Client.Shuns(p) {
			candidates = append(candidates, policy.Candidate{Peer: p, Distance: k.Distance, HasRoom: k.Free > size})
		}
	}
	return policy.Rank(d.ID, candidates)
}

// watchForKeepers looks for new keepers while any recording lacks copies. That is also how
// a camera notices that it is back on the network.
func (c *Custodian) watchForKeepers(ctx context.Context) {
	var known []peer.ID
	for tasks.Sleep(ctx, keeperSearchEvery) {
		c.mu.Lock()
		short := slices.DeleteFunc(slices.Collect(maps.Values(c.holdings)), func(h *holding) bool { return !h.outcome.short })
		c.mu.Unlock()
		var now []peer.ID
		if len(short) > 0 {
			keepers, _ := c.Index.Keepers(ctx, c.Place, maxCandidates) // as in Keepers
			for _, k := range keepers {
				now = append(now, k.Peer.ID)
			}
		}
		if slices.ContainsFunc(now, func(p peer.ID) bool { return !slices.Contains(known, p) }) {
			for _, h := range short {
				h.recount.Notify()
			}
		}
		known = now
	}
}

// AwaitCopies waits until no more copies of a recording are being made.
func (c *Custodian) AwaitCopies(ctx context.Context, id streams.ID) (Holding, error) {
	h, began := c.holding(id), time.Now()
	if h == nil {
		return Holding{}, ErrNotHeld
	}
	for {
		c.mu.Lock()
		o, counted, summary := h.outcome, h.counted, h.summary()
		c.mu.Unlock()
		if summary.Ordered == 0 || (!o.began.Before(began) && !o.busy) {
			return summary, nil
		}
		h.recount.Notify()
		select {
		case <-counted:
		case <-h.ctx.Done():
			return summary, ErrNotHeld
		case <-ctx.Done():
			return summary, ctx.Err()
		}
	}
}
