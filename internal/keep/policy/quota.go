// Package policy makes a keeper's decisions: what to take, what to evict, and
// where further copies go. It does no I/O and reads no clock.
package policy

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// MaxKept bounds how many recordings a keeper holds for others, since each
	// costs lookups as well as disk.
	MaxKept = 4096

	// shares is how many publishers a keeper has room for, at the least, unless
	// its allow list names fewer.
	shares = 4
)

// The reasons for not keeping a recording.
var (
	ErrNoKeeper   = errors.New("it is not a keeper")
	ErrNotAllowed = errors.New("the publisher is not on its allow list")
	ErrOverShare  = errors.New("the recording does not fit in one publisher's share of its disk")
	ErrFull       = errors.New("it is full of newer recordings")
)

// Quota is the disk that a keeper offers, and to whom.
type Quota struct {
	// Bytes is zero on a node that is no keeper.
	Bytes int64
	// Allow lists the publishers whose recordings are kept. If empty, anyone's are.
	Allow []peer.ID
}

// Item is a recording that is kept for others. Pins and a node's own recordings
// are not items: they take nothing of the quota, and are never evicted.
type Item struct {
	ID        streams.ID
	Publisher peer.ID
	Size      int64
	// Ordered is when its publisher asked for it to be kept.
	Ordered time.Time
	// Surplus says that it has all the copies that were ordered without this one.
	Surplus bool
}

func (q Quota) shares() int {
	if len(q.Allow) > 0 {
		return min(len(q.Allow), shares)
	}
	return shares
}

// Share is the most that one publisher's recordings may take.
func (q Quota) Share() int64 { return q.Bytes / int64(q.shares()) }

// Admit says what to evict so that a recording, new or grown, fits.
//
// Surplus copies go first, then the oldest. A publisher that is over its share
// loses its own. Nothing is evicted for a recording that is older than itself,
// or full keepers would pass recordings round for ever.
func (q Quota) Admit(kept []Item, incoming Item) (evict []streams.ID, err error) {
	switch {
	case q.Bytes <= 0:
		return nil, ErrNoKeeper
	case len(q.Allow) > 0 && !slices.Contains(q.Allow, incoming.Publisher):
		return nil, ErrNotAllowed
	}
	kept = slices.DeleteFunc(slices.Clone(kept), func(i Item) bool { return i.ID == incoming.ID })
	slices.SortFunc(kept, func(a, b Item) int { return cmp.Or(trueFirst(a.Surplus, b.Surplus), a.Ordered.Compare(b.Ordered)) })

	// fit evicts among the items that count until the incoming one fits beside them.
	fit := func(bytes int64, number int, counts func(Item) bool) bool {
		bytes, number = bytes-incoming.Size, number-1
		for _, item := range kept {
			if counts(item) {
				bytes, number = bytes-item.Size, number-1
			}
		}
		kept = slices.DeleteFunc(kept, func(item Item) bool {
			goes := (bytes < 0 || number < 0) && counts(item) && (item.Surplus || item.Ordered.Before(incoming.Ordered))
			if goes {
				bytes, number, evict = bytes+item.Size, number+1, append(evict, item.ID)
			}
			return goes
		})
		return bytes >= 0 && number >= 0
	}
	if !fit(q.Share(), MaxKept/q.shares(), func(i Item) bool { return i.Publisher == incoming.Publisher }) {
		return nil, ErrOverShare
	}
	if !fit(q.Bytes, MaxKept, func(Item) bool { return true }) {
		return nil, ErrFull
	}
	return evict, nil
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}
