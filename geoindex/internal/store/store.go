// Package store holds the records that a server keeps for others, within
// limits. It does no I/O, and is not safe for concurrent use.
package store

import (
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

// Outcome is what became of a record.
type Outcome uint8

// The outcomes of [Store.Put].
const (
	Stored  Outcome = iota // new here, or at a new place
	Renewed                // held already, perhaps in an older revision
	Spilled                // no room, but searchers are sent to the next tier
	Ignored                // superseded, or not of this key
	Refused                // no room
)

// Store is one server's part of the index. Lifetimes run by the time that its
// methods are given, which need not agree with any signer's.
type Store struct {
	limits  Limits
	bins    map[record.Key]*bin
	bytes   int
	bytesOf map[signer]int
}

// New returns an empty store.
func New(limits Limits) *Store {
	return &Store{limits: limits, bins: map[record.Key]*bin{}, bytesOf: map[signer]int{}}
}

// Bytes estimates the memory in use.
func (s *Store) Bytes() int { return s.bytes }

func cost(r *record.Record) int { return 2*len(r.Sealed) + len(r.Track)*fixOverhead + entryOverhead }

func lifetime(r *record.Record) time.Duration {
	switch {
	case r.SignerOnly():
		return record.Lifetime
	case r.Gone && r.Kind == record.Leg:
		return keepWithdrawalsFor
	}
	return keepFor
}

// Put files a verified record under k. One that is not of that key can still
// replace its older revision, which is how a camera leaves a cell.
func (s *Store) Put(k record.Key, r *record.Record, now time.Time) Outcome {
	b := s.bins[k]
	if b == nil {
		b = &bin{}
	}
	outcome := s.put(k, b, entry{r, now.Add(lifetime(r))})
	if len(b.entries)+len(b.spills) > 0 {
		s.bins[k] = b
	}
	return outcome
}

func (s *Store) put(k record.Key, b *bin, e entry) Outcome {
	if i, held := b.find(e.Record); held {
		return s.replace(k, b, b.entries[i], e)
	}
	who := signer(e.Signer)
	perKey, share := s.limits.PerKey, s.limits.Share
	if k.Finest() {
		perKey, share = 2*perKey, 2*share
	}
	switch {
	case !e.Under(k):
		return Ignored
	case len(b.entries) < perKey && b.under(share, who) && s.affords(who, cost(e.Record)):
		s.insert(b, e)
		return Stored
	case e.Gone:
		return Ignored
	case !k.Finest():
		return s.spill(k, b, e)
	case s.makeRoom(k, b, e):
		s.insert(b, e)
		return Stored
	case b.under(share, who) && s.bytesOf[who]+cost(e.Record) <= s.limits.BytesShare:
		b.crowdedUntil = e.expires
	}
	return Refused
}

func (s *Store) replace(k record.Key, b *bin, old, e entry) Outcome {
	if old.Supersedes(e.Record) {
		return Ignored
	}
	s.remove(b, old)
	if growth := cost(e.Record) - cost(old.Record); growth > 0 && !s.affords(signer(e.Signer), cost(e.Record)) {
		return s.spill(k, b, e)
	}
	s.insert(b, e)
	if n := len(e.Track); old.Gone != e.Gone || n != len(old.Track) || (n > 0 && e.Track[n-1].Place != old.Track[n-1].Place) {
		return Stored
	}
	return Renewed
}

// spill notes where searchers can find a record for which there is no room.
func (s *Store) spill(k record.Key, b *bin, e entry) Outcome {
	who, outcome := signer(e.Signer), Refused
	for _, child := range e.Below(k) {
		mark, known := b.spills[child]
		if !known {
			if b.opened[who] >= s.limits.SpillShare || s.bytesOf[who]+spillOverhead > s.limits.BytesShare {
				return Refused
			}
			if len(b.spills) >= s.limits.Spills || !s.affords(who, spillOverhead) {
				b.crowdedUntil = e.expires
				return Refused
			}
			if b.spills == nil {
				b.spills, b.opened = map[record.Key]spill{}, map[signer]int{}
			}
			mark.opener = who
			count(b.opened, who, +1)
			s.charge(who, spillOverhead)
		}
		mark.expires = e.expires
		b.spills[child], outcome = mark, Spilled
	}
	return outcome
}

// makeRoom evicts the oldest record of the signer who has the most, so that a
// few spammers cannot shut others out. Under a named key only the newest
// records matter, so a signer's own oldest may be evicted too.
func (s *Store) makeRoom(k record.Key, b *bin, e entry) bool {
	who := signer(e.Signer)
	largest := b.largestSigner(who)
	if largest == who && !k.Named() {
		return false
	}
	var oldest entry
	for _, held := range b.entries {
		if signer(held.Signer) == largest && (oldest.Record == nil || held.Created < oldest.Created) {
			oldest = held
		}
	}
	if oldest.Record == nil || (largest == who && oldest.Created >= e.Created) {
		return false
	}
	s.remove(b, oldest)
	if !s.affords(who, cost(e.Record)) {
		s.insert(b, oldest)
		return false
	}
	if largest != who {
		b.crowdedUntil = e.expires
	}
	return true
}

// Contents is what a key holds.
type Contents struct {
	Records []*record.Record
	Spills  []record.Key
	Crowded bool
}

// Get returns what is held under k.
func (s *Store) Get(k record.Key, now time.Time) (c Contents) {
	b := s.bins[k]
	if b == nil {
		return c
	}
	s.expire(k, b, now)
	for _, e := range b.entries {
		c.Records = append(c.Records, e.Record)
	}
	for child := range b.spills {
		c.Spills = append(c.Spills, child)
	}
	c.Crowded = now.Before(b.crowdedUntil)
	return c
}
