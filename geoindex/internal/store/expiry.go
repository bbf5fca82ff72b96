package store

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

// Expire frees whatever has outlived its time.
func (s *Store) Expire(now time.Time) {
	for k, b := range s.bins {
		s.expire(k, b, now)
	}
}

func (s *Store) expire(k record.Key, b *bin, now time.Time) {
	b.entries = slices.DeleteFunc(b.entries, func(e entry) bool {
		if now.Before(e.expires) {
			return false
		}
		s.charge(signer(e.Signer), -cost(e.Record))
		return true
	})
	for child, mark := range b.spills {
		if !now.Before(mark.expires) {
			delete(b.spills, child)
			count(b.opened, mark.opener, -1)
			s.charge(mark.opener, -spillOverhead)
		}
	}
	if len(b.entries)+len(b.spills) == 0 {
		delete(s.bins, k)
	}
}

func (s *Store) insert(b *bin, e entry) {
	i, _ := b.find(e.Record)
	b.entries = slices.Insert(b.entries, i, e)
	s.charge(signer(e.Signer), cost(e.Record))
}

func (s *Store) remove(b *bin, e entry) {
	i, _ := b.find(e.Record)
	b.entries = slices.Delete(b.entries, i, i+1)
	s.charge(signer(e.Signer), -cost(e.Record))
}

func (s *Store) affords(who signer, bytes int) bool {
	return s.bytes+bytes <= s.limits.Bytes && s.bytesOf[who]+bytes <= s.limits.BytesShare
}

func (s *Store) charge(who signer, bytes int) {
	s.bytes += bytes
	count(s.bytesOf, who, bytes)
}

func count(counts map[signer]int, who signer, change int) {
	if counts[who] += change; counts[who] == 0 {
		delete(counts, who)
	}
}
