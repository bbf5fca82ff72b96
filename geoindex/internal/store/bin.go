package store

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

type signer [ed25519.PublicKeySize]byte

type entry struct {
	*record.Record
	expires time.Time
}

type spill struct {
	opener  signer
	expires time.Time
}

// bin is what is held under one key. Most hold one record, for which a map
// would take several times the memory.
type bin struct {
	entries []entry // in order of slot
	// spills and opened, which counts them by signer, are nil until it overflows.
	spills       map[record.Key]spill
	opened       map[signer]int
	crowdedUntil time.Time
}

// find returns where r's slot is, or would go.
func (b *bin) find(r *record.Record) (i int, held bool) {
	return slices.BinarySearchFunc(b.entries, r, func(e entry, r *record.Record) int {
		return cmp.Or(bytes.Compare(e.ID[:], r.ID[:]), cmp.Compare(e.Kind, r.Kind), cmp.Compare(e.Part, r.Part))
	})
}

// under reports whether who holds fewer than share entries.
func (b *bin) under(share int, who signer) bool {
	if len(b.entries) < share {
		return true
	}
	for _, e := range b.entries {
		if signer(e.Signer) == who {
			share--
		}
	}
	return share > 0
}

// largestSigner is the signer with the most entries, or who if none has at least
// two more than who.
func (b *bin) largestSigner(who signer) signer {
	held := map[signer]int{}
	for _, e := range b.entries {
		held[signer(e.Signer)]++
	}
	most := who
	for other, n := range held {
		if n > held[who]+1 && n > held[most] {
			most = other
		}
	}
	return most
}
