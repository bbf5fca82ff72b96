package shelf

import (
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

// Expire frees whatever has outlived its time.
func (s *Shelf) Expire(now time.Time) {
	for k, b := range s.bins {
		s.expire(k, b, now)
	}
}

func (s *Shelf) expire(k record.Key, b *bin, now time.Time) {
	for _, e := range b.entries {
		if !now.Before(e.expires) {
			s.remove(b, e)
		}
	}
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

func (s *Shelf) insert(b *bin, e entry) {
	b.entries[e.Slot()] = e
	count(b.held, signer(e.Signer), +1)
	s.charge(signer(e.Signer), cost(e.Record))
}

func (s *Shelf) remove(b *bin, e entry) {
	delete(b.entries, e.Slot())
	count(b.held, signer(e.Signer), -1)
	s.charge(signer(e.Signer), -cost(e.Record))
}

func (s *Shelf) affords(who signer, bytes int) bool {
	return s.bytes+bytes <= s.limits.Bytes && s.bytesOf[who]+bytes <= s.limits.BytesShare
}

func (s *Shelf) charge(who signer, bytes int) {
	s.bytes += bytes
	count(s.bytesOf, who, bytes)
}

func count(counts map[signer]int, who signer, change int) {
	if counts[who] += change; counts[who] == 0 {
		delete(counts, who)
	}
}
