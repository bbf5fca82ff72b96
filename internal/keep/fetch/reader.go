package fetch

import (
	"context"
	"io"
	"math"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// endless is the end of a range that goes as far as the recording does.
const endless archive.Position = math.MaxUint64

// purpose says what a reader reads for.
type purpose int

const (
	playing purpose = iota // at the pace of the video, with deadlines
	saving                 // at full speed
	copying                // at full speed, onto this node's disk; not for viewers, so not cached
)

// reader gives a range of a recording in order: from this node's disk or cache
// where it is there, and else from partners. One goroutine runs it.
type reader struct {
	fetcher *Fetcher
	id      streams.ID
	purpose purpose
	local   *archive.Recording // may be nil
	roster  *Roster            // nil until something is needed from others

	// The slots are in order, and end at rest.From.
	slots []*slot
	rest  archive.Range

	// origin is when stream time zero is played. It only moves later, so a player
	// that reads ahead makes nothing urgent. It is zero before the first run.
	origin    time.Time
	reached   time.Duration // the stream time of the last piece given
	lastGiven time.Time
	skipped   bool

	resting map[peer.ID]time.Time
	results chan result
	starved atomic.Bool

	out chan delivery
	err error // set before out is closed
}

// delivery is a run, with the latest that is known of its stream.
type delivery struct {
	run        wire.Run
	descriptor *streams.Descriptor
	end        *streams.End
}

// start reads until ctx ends. It takes over the roster, which may be nil.
func (r *reader) start(ctx context.Context) (stop context.CancelFunc) {
	r.out, r.results, r.resting = make(chan delivery), make(chan result), map[peer.ID]time.Time{}
	r.lastGiven = time.Now()
	ctx, stop = context.WithCancel(ctx)
	finish := func(err error) {
		stop()
		if r.roster != nil {
			r.roster.Leave()
		}
		r.err = err
		close(r.out)
	}
	if err := r.fetcher.tasks.TryGo(func() { finish(r.run(ctx)) }); err != nil {
		finish(err)
	}
	return stop
}

// next returns the next run, or at the end of a whole stream, no run and its end.
func (r *reader) next(ctx context.Context) (delivery, error) {
	r.starved.Store(true)
	defer r.starved.Store(false)
	select {
	case d, ok := <-r.out:
		if !ok {
			return d, r.err
		}
		return d, nil
	case <-ctx.Done():
		return delivery{}, ctx.Err()
	}
}

func (r *reader) run(ctx context.Context) error {
	ticker := time.NewTicker(replan)
	defer ticker.Stop()
	for {
		view, changed := r.view()
		if err := r.extend(view); err != nil {
			return err
		}
		var out chan delivery
		next := delivery{descriptor: view.Descriptor}
		switch {
		case len(r.slots) > 0 && r.slots[0].done():
			out, next.run, r.lastGiven = r.out, r.slots[0].run, time.Now()
		case len(r.slots) == 0 && r.rest.From >= r.rest.To:
			return io.EOF
		case len(r.slots) == 0 && r.rest.From >= view.Extent && view.End != nil:
			out, next.end = r.out, view.End
		default:
			if err := r.checkProgress(view); err != nil {
				return err
			}
		}
		r.request(ctx, view)

		select {
		case out <- next:
			if next.end != nil {
				return r.outcome()
			}
			r.gave(next.run)
		case result := <-r.results:
			r.receive(view.Descriptor, result)
		case <-changed:
		case <-ticker.C:
		case <-ctx.Done():
			return ctx.Err()
		case <-r.fetcher.tasks.Done():
			return tasks.ErrStopping
		}
	}
}

func (r *reader) view() (view View, changed <-chan struct{}) {
	if r.roster != nil {
		view, changed = r.roster.View()
	}
	return view.with(r.local), changed
}

func (r *reader) outcome() error {
	if r.skipped {
		return ErrIncomplete
	}
	return io.EOF
}

// position is the first that has not been given.
func (r *reader) position() archive.Position {
	if len(r.slots) > 0 {
		return r.slots[0].From
	}
	return r.rest.From
}

// checkProgress deals with a player that has nothing to take: it waits, skips a
// part that nobody has, or ends.
func (r *reader) checkProgress(view View) error {
	at, waited := r.position(), time.Since(r.lastGiven)
	searched := view.Searched || waited > gapTimeout
	later, more := view.Held.Next(at)
	switch {
	case at >= view.Extent && view.Growing && view.Holder:
		r.lastGiven = time.Now() // a live camera may pause for as long as it likes
	case at >= view.Extent && !view.Growing && searched:
		return r.outcome()
	case more && later > at && later <= view.Start.Position && (searched || r.local != nil):
		r.skipTo(later) // it was trimmed, so it is not missing
	case waited > giveUp, r.purpose == copying && later != at && waited > gapTimeout:
		return ErrIncomplete
	case more && later > at && view.Holder && waited > gapTimeout:
		r.skipTo(later)
		r.skipped = true
	}
	return nil
}

func (r *reader) skipTo(at archive.Position) {
	for _, s := range r.slots {
		s.cancel()
	}
	r.slots, r.rest.From = nil, at
}

func (r *reader) gave(run wire.Run) {
	now := time.Now()
	if origin := now.Add(-run.Pieces[0].Time); origin.After(r.origin) {
		r.origin = origin
	}
	r.reached, r.lastGiven = run.Pieces[len(run.Pieces)-1].Time, now
	r.slots[0], r.slots = nil, r.slots[1:]
}
