package geoindex

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// Keeper is a node that offers its disk for recordings.
type Keeper struct {
	Peer peer.AddrInfo
	// Place is nil if the keeper does not disclose it.
	Place *streams.Place
	// Free is how many bytes it says that it has room for.
	Free int64
	// Distance is in metres, and zero unless both places are known.
	Distance float64
}

// Advertise lists this node as a keeper until ctx ends. at may be nil.
func (ix *Index) Advertise(ctx context.Context, at *streams.Place, free func() int64) {
	ctx, cancel := tasks.Both(ctx, ix.tasks)
	defer cancel()
	p := ix.newReplicator()
	draft := record.Record{Kind: record.Advert}
	if at != nil {
		draft.Track = []record.Fix{{Place: *at}}
	}
	revise := func() {
		draft.Revision, draft.Expires = max(draft.Revision+1, ix.now()), ix.now().Add(record.Lifetime)
	}
	for next := time.Duration(0); next == 0 || p.wait(ctx, next, nil); {
		revise()
		draft.Free, draft.Addrs = free(), ix.ownAddrs()
		advert, err := record.Seal(ix.key, draft)
		if err != nil {
			ix.log.Error("this keeper cannot be advertised", "err", err)
			return
		}
		p.post(ctx, toAllHolders, advert)
		next = renewEvery
	}
	revise()
	p.postGone(draft)
}

// ownAddrs returns as many addresses as fit an advert, public ones first.
func (ix *Index) ownAddrs() (encoded [][]byte) {
	addrs, size := ix.host.Addrs(), 0
	for _, public := range []bool{true, false} {
		for _, a := range addrs {
			b := a.Bytes()
			if manet.IsPublicAddr(a) == public && len(encoded) < record.MaxAddrs && size+len(b) <= record.MaxSize/2 {
				encoded, size = append(encoded, b), size+len(b)
			}
		}
	}
	return encoded
}

// Keepers returns up to n keepers, this node too if it is one. The nearest come
// first, at whatever distance, and then those with no place. If near is nil,
// those with the most room come first.
func (ix *Index) Keepers(ctx context.Context, near *streams.Place, n int) ([]Keeper, error) {
	// While keepers are few, the key for the whole world has them all.
	found, err := ix.collect(ctx, always(Area{}), []record.Key{{Kind: record.Advert}}, 1, nil)
	if errors.Is(err, errTooWide) {
		err = nil
		for radius := 10_000.0; near != nil && radius < 4*math.Pi*earthRadius; radius *= 4 {
			area := Area{shape: circle, centre: *near, radius: radius}
			var more record.Set
			more, err = ix.collectKind(ctx, record.Advert, always(area))
			within := 0
			for _, r := range more {
				if found.Add(r); len(r.Track) > 0 && area.Contains(r.Track[0].Place) {
					within++
				}
			}
			if within >= n || err != nil {
				break
			}
		}
	}
	var keepers []Keeper
	for _, r := range found {
		if r.Kind == record.Advert && !r.Gone && r.Nonce == (streams.Nonce{}) {
			keepers = append(keepers, keeperOf(r, near))
		}
	}
	rank := func(k Keeper) float64 {
		if near != nil && k.Place == nil {
			return math.Inf(1)
		}
		return k.Distance
	}
	slices.SortFunc(keepers, func(a, b Keeper) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(b.Free, a.Free), cmp.Compare(a.Peer.ID, b.Peer.ID))
	})
	if len(keepers) > 0 && errors.Is(err, ErrIncomplete) {
		err = nil // any keeper will do
	}
	return keepers[:min(max(n, 0), len(keepers))], err
}

func keeperOf(r *record.Record, near *streams.Place) Keeper {
	k := Keeper{Peer: peer.AddrInfo{ID: signerOf(r)}, Free: r.Free}
	if len(r.Track) > 0 {
		place := r.Track[0].Place
		if k.Place = &place; near != nil {
			k.Distance = Distance(*near, place)
		}
	}
	for _, raw := range r.Addrs {
		// A host name would let a stranger choose a name server for this node to ask.
		if a, err := ma.NewMultiaddrBytes(raw); err == nil && len(a) > 0 && (a[0].Code() == ma.P_IP4 || a[0].Code() == ma.P_IP6) {
			k.Peer.Addrs = append(k.Peer.Addrs, a)
		}
	}
	return k
}
