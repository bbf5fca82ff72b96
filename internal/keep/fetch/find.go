package fetch

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Found is a recording that somebody holds, as it was when it was found.
type Found struct {
	View
	fetcher *Fetcher
	local   *archive.Recording // nil unless it is as good as any other copy
	roster  *Roster            // nil if it is
}

// Find looks for a recording: in local, which may be nil, and unless that has all
// there is, among peers. Close what it returns.
func (f *Fetcher) Find(ctx context.Context, id streams.ID, local *archive.Recording) (*Found, error) {
	found := &Found{fetcher: f, View: View{}.with(local)}
	if local != nil && found.Gapless() && (found.End != nil || (found.Growing && found.Extent > 0)) {
		found.local = local
		return found, nil
	}
	var err error
	if found.roster, err = f.Join(id); err != nil {
		return nil, err
	}
	view, err := found.roster.Await(ctx, func(v View) bool { return v.Holder && v.Extent > 0 && v.Gapless() })
	if found.View = view.with(local); err == nil && !found.Holder {
		err = ErrNotFound
	}
	if err != nil {
		found.Close()
		return nil, err
	}
	if local != nil && slices.Equal(local.State().Held, found.Held) {
		found.local = local
	}
	return found, nil
}

// Close lets the partners go.
func (f *Found) Close() {
	if f.roster != nil {
		f.roster.Leave()
	}
}

// start is where the recording begins. A stream that was not recorded begins
// where somebody pinned it, and one with a retention time at the oldest piece that is left.
func (f *Found) start() archive.Position {
	if first, ok := f.Held.Next(0); ok && (!f.Descriptor.Recorded || f.Descriptor.Retain > 0) {
		return first
	}
	return 0
}

// SeekPoints returns the seek points from the last at or before from, at least spacing apart.
func (f *Found) SeekPoints(ctx context.Context, from, spacing time.Duration) ([]archive.SeekPoint, error) {
	var all []archive.SeekPoint
	for len(all) < maxSeekPoints {
		page, err := f.page(ctx, from, spacing, wire.MaxSeekPoints)
		if err != nil {
			return nil, err
		}
		// A page starts with the last point of the one before.
		all = append(all[:max(len(all)-1, 0)], page...)
		if len(page) < wire.MaxSeekPoints {
			break
		}
		from = page[len(page)-1].Time
	}
	return all, nil
}

func (f *Found) page(ctx context.Context, from, spacing time.Duration, limit int) ([]archive.SeekPoint, error) {
	if f.local != nil {
		return f.local.SeekPoints(from, spacing, limit)
	}
	holders := slices.DeleteFunc(slices.Clone(f.sources), func(s source) bool { return s.role == viewerRole })
	slices.SortStableFunc(holders, func(a, b source) int {
		return cmp.Or(cmp.Compare(len(a.held), len(b.held)), cmp.Compare(b.held.Reach(f.Start.Position), a.held.Reach(f.Start.Position)), cmp.Compare(a.role, b.role))
	})
	for _, holder := range holders {
		asking, cancel := context.WithTimeout(ctx, wire.Timeout/2)
		points, err := f.fetcher.Client.SeekPoints(asking, holder.peer, f.Descriptor.ID, from, spacing, limit)
		cancel()
		if err == nil {
			return points, nil
		}
	}
	return nil, cmp.Or(ctx.Err(), ErrNotFound)
}
