package geoindex

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// Import lists a finished recording of this node's, and returns the listing for
// [Index.Keep]. With no fixes, it was filmed at the descriptor's place.
// answers is the request that it answers, or zero.
func (ix *Index) Import(ctx context.Context, d *streams.Descriptor, end *streams.End, fixes []Fix, answers RequestID) (saved []byte, err error) {
	a, err := ix.newStreamSigner(d, answers)
	if err != nil {
		return nil, err
	}
	if end == nil {
		return nil, errors.New("only a recording that has ended can be imported")
	}
	if len(fixes) > 0 {
		a.track = nil
	}
	for _, fix := range fixes {
		if !fix.Place.Valid() {
			return nil, fmt.Errorf("%v, %v is not a place on Earth", fix.Place.Lat, fix.Place.Lon)
		}
		a.track = a.track.extend(record.Fix{Time: record.At(fix.Time), Place: fix.Place})
	}
	// A file's times did not come from this machine's clock, and need no correction.
	a.created = ix.now()
	if err := a.signLegs(clockReading{now: a.created}, record.Finished, end.Length); err != nil {
		return nil, err
	}
	return ix.postLegs(ctx, a.legs), nil
}

func (ix *Index) postLegs(ctx context.Context, legs []*record.Record) (saved []byte) {
	ctx, cancel := tasks.Both(ctx, ix.tasks)
	defer cancel()
	ix.newReplicator().post(ctx, toAllHolders, legs...)
	return record.Bundle(legs)
}

// Keep keeps a recording listed until ctx ends, and needs no key of its
// publisher's. It starts from saved, which may be nil, and gives save, which may
// be nil too, each newer listing that it finds in the index.
//
// It returns [ErrWithdrawn] once the publisher withdraws the recording, after
// saving the notice. Given a notice to start from, it keeps that listed instead.
func (ix *Index) Keep(ctx context.Context, id streams.ID, saved []byte, save func([]byte)) error {
	legs, err := record.Unbundle(id, saved)
	if err != nil {
		return fmt.Errorf("keep %s listed: %w", id, err)
	}
	ctx, cancel := tasks.Both(ctx, ix.tasks)
	defer cancel()
	notice, p := withdrawn(legs), ix.newReplicator()
	for poll := time.Second; ; poll = min(2*poll, republishEvery) {
		news, live := ix.catchUp(ctx, id, legs)
		if news && save != nil {
			save(record.Bundle(inOrder(legs)))
		}
		if withdrawn(legs) && !notice {
			return ErrWithdrawn
		}
		if live {
			poll = min(poll, renewEvery/2) // its publisher keeps it listed
		} else {
			p.post(ctx, queued, inOrder(legs)...)
		}
		if last := latest(legs); last != nil && last.State != record.Rolling {
			poll = republishEvery
		}
		if !p.wait(ctx, poll, nil) {
			return ctx.Err()
		}
	}
}

// catchUp adds to legs what the index has that is newer.
func (ix *Index) catchUp(ctx context.Context, id streams.ID, legs record.Set) (news, live bool) {
	if tasks.Send(ctx, ix.background, struct{}{}) != nil {
		return false, false
	}
	defer func() { <-ix.background }()
	found, _ := ix.fetch(ctx, id) // what is missed now is found next time
	for _, r := range found {
		if r.Kind == record.Leg {
			news = legs.Add(r) || news
		} else {
			live = !r.Gone
		}
	}
	return news, live
}

// Withdraw takes one of this node's recordings out of the index for good, and
// returns the signed notice. saved is its listing, and may be nil.
func (ix *Index) Withdraw(ctx context.Context, d *streams.Descriptor, saved []byte) (notice []byte, err error) {
	a, err := ix.newStreamSigner(d, RequestID{})
	if err != nil {
		return nil, err
	}
	legs, err := record.Unbundle(d.ID, saved)
	if err != nil {
		legs = record.Set{} // a damaged copy must not stand in the way
	}
	if ix.catchUp(ctx, d.ID, legs); len(legs) == 0 {
		if err := a.signLegs(clockReading{now: ix.now()}, record.CutShort, 0); err != nil {
			return nil, err
		}
		legs.Add(a.legs[0])
	}
	var notices []*record.Record
	for _, leg := range inOrder(legs) {
		// The track stays, since it says under which keys the leg was filed.
		draft := *leg
		draft.Gone, draft.Text = true, ""
		r, err := record.Seal(ix.key, draft)
		if err != nil {
			return nil, err
		}
		notices = append(notices, r)
	}
	return ix.postLegs(ctx, notices), nil
}

// IsWithdrawal reports whether notice is the publisher's withdrawal of id.
func IsWithdrawal(id streams.ID, notice []byte) bool {
	legs, err := record.Unbundle(id, notice)
	return err == nil && withdrawn(legs)
}

// Track returns where a stream has been: all along if it is recorded, and else
// where it is now. It is empty for a stream with no place.
func (ix *Index) Track(ctx context.Context, id streams.ID) ([]Fix, error) {
	found, err := ix.fetch(ctx, id)
	maps.DeleteFunc(found, func(_ record.Slot, r *record.Record) bool { return r.Gone })
	if len(found) == 0 {
		return nil, cmp.Or(err, fmt.Errorf("stream %s is %w", id, ErrNotFound))
	}
	var all []record.Fix
	for _, r := range found {
		all = append(all, r.Track...)
	}
	slices.SortFunc(all, func(a, b record.Fix) int { return cmp.Compare(a.Time, b.Time) })
	var fixes []Fix
	for _, fix := range slices.CompactFunc(all, func(a, b record.Fix) bool { return a.Place == b.Place }) {
		fixes = append(fixes, Fix{fix.Time.Time(), fix.Place})
	}
	return fixes, nil
}

func inOrder(legs record.Set) []*record.Record {
	return slices.SortedFunc(maps.Values(legs), func(a, b *record.Record) int { return cmp.Compare(a.Part, b.Part) })
}

func withdrawn(records record.Set) bool {
	for _, r := range records {
		if r.Kind == record.Leg && r.Gone {
			return true
		}
	}
	return false
}

// latest returns the leg that was signed last, or nil if there is none.
func latest(records record.Set) (last *record.Record) {
	for _, r := range records {
		if r.Kind == record.Leg && (last == nil || r.Revision > last.Revision) {
			last = r
		}
	}
	return last
}
