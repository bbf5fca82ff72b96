package fetch

import (
	"context"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// slot is a range in a reader's window: a run that is here, or one that is needed.
type slot struct {
	archive.Range
	run   wire.Run
	reads []*read
}

type read struct {
	ask
	cancel context.CancelFunc
}

type result struct {
	slot *slot
	read *read
	run  wire.Run
	err  error
}

func (s *slot) done() bool { return len(s.run.Pieces) > 0 }

func (s *slot) cancel() {
	for _, r := range s.reads {
		r.cancel()
	}
	s.reads = nil
}

// extend fills the window with what is to be had.
func (r *reader) extend(view View) (err error) {
	for len(r.slots) < window && r.rest.From < r.rest.To && (view.End == nil || r.rest.From < view.Extent) {
		from := r.rest.From
		s := &slot{run: r.readHere(r.rest)}
		if s.Range = s.run.Range(); !s.done() {
			if r.roster == nil {
				r.roster, err = r.fetcher.Join(r.id)
				return err
			}
			// Viewers ask along the same grid, so that one's run answers another's read.
			s.Range = archive.Range{From: from, To: min((from/wire.MaxRead+1)*wire.MaxRead, view.Held.Reach(from), r.rest.To)}
		}
		if s.To <= from {
			break
		}
		r.slots, r.rest.From = append(r.slots, s), s.To
	}
	return nil
}

// readHere returns what this node has from the start of want, if anything. Damage
// on disk leaves a gap there, which partners fill for this reader like any other.
func (r *reader) readHere(want archive.Range) wire.Run {
	if r.local != nil {
		if pieces, err := r.local.Frames(want.From); err == nil {
			return wire.RunOf(pieces).Clip(want)
		}
	}
	run, _ := r.fetcher.Cache.Read(r.id, want)
	return run
}

// request starts the reads that the plan asks for.
func (r *reader) request(ctx context.Context, view View) {
	if r.roster == nil {
		return
	}
	s := situation{
		now: time.Now(), sources: slices.Clone(view.sources), fallback: r.roster.fallbackTime(),
		starved: r.starved.Load(), bulk: r.purpose != playing, meeting: r.purpose != copying && r.roster.play(r.position()),
	}
	for i := range s.sources {
		from := &s.sources[i]
		if from.resting = s.now.Before(r.resting[from.peer]); !from.resting {
			delete(r.resting, from.peer)
		}
	}
	needy := r.describeNeeds(&s, view)
	for _, a := range plan(s) {
		readCtx, cancel := context.WithCancel(ctx)
		slot, read := needy[a.need], &read{a, cancel}
		slot.reads = append(slot.reads, read)
		want := slot.Range
		r.fetcher.tasks.Go(func(context.Context) {
			defer cancel()
			run, err := r.fetcher.Client.Read(readCtx, a.peer, view.Descriptor, want, a.urgent)
			_ = tasks.Send(ctx, r.results, result{slot, read, run, err}) // the reader may have ended
		})
	}
}

// describeNeeds adds the slots that are not done to a situation, and returns them.
func (r *reader) describeNeeds(s *situation, view View) (needy []*slot) {
	// Until a run is here, its length is guessed from the recording's mean rate.
	perPiece := view.Length / time.Duration(max(view.Extent, 1))
	due := s.now
	if !r.origin.IsZero() {
		due = r.origin.Add(r.reached)
	}
	for _, slot := range r.slots {
		if slot.done() {
			due = due.Add(slot.run.Pieces[len(slot.run.Pieces)-1].Time - slot.run.Pieces[0].Time)
			continue
		}
		if len(slot.reads) == 0 && r.fill(slot, r.readHere(slot.Range)) {
			continue // another player on this node fetched it, or the disk has it by now
		}
		n := need{Range: slot.Range, due: due}
		for _, read := range slot.reads {
			i := slices.IndexFunc(s.sources, func(from source) bool { return from.peer == read.peer })
			if i < 0 {
				read.cancel() // the partner is gone
				continue
			}
			s.sources[i].reads++
			n.asked = append(n.asked, read.ask)
		}
		s.needs, needy = append(s.needs, n), append(needy, slot)
		due = due.Add(perPiece * time.Duration(slot.To-slot.From))
	}
	return needy
}

func (r *reader) receive(d *streams.Descriptor, res result) {
	i := slices.Index(res.slot.reads, res.read)
	if i >= 0 {
		res.slot.reads = slices.Delete(res.slot.reads, i, i+1)
	}
	if res.err != nil {
		if i >= 0 {
			r.resting[res.read.peer] = time.Now().Add(rest)
		}
		return
	}
	r.count(res)
	if i >= 0 && r.fill(res.slot, res.run) && r.purpose != copying {
		r.fetcher.Cache.add(d, res.run)
	}
}

// fill puts a run in its slot. What a short run leaves becomes a slot of its own.
func (r *reader) fill(s *slot, run wire.Run) bool {
	if len(run.Pieces) == 0 {
		return false
	}
	s.cancel()
	if left := (archive.Range{From: run.Range().To, To: s.To}); left.From < left.To {
		r.slots = slices.Insert(slices.Clone(r.slots), slices.Index(r.slots, s)+1, &slot{Range: left})
	}
	s.run, s.Range = run, run.Range()
	return true
}

func (r *reader) count(res result) {
	if res.read.fallback() {
		r.roster.observeFallback(time.Since(res.read.at))
	}
	if r.purpose == copying {
		return
	}
	r.fetcher.withMeters(r.id, func(in, _ *meter) { in.count(time.Now(), res.read.peer, res.run) })
	counter := &r.fetcher.fromHolders
	if res.read.role == viewerRole {
		counter = &r.fetcher.fromViewers
	}
	counter.Add(int64(res.run.Size()))
	if res.read.fallback() {
		r.fetcher.fallbacks.Add(1)
	}
}
