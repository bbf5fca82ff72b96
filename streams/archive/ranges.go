package archive

import (
	"slices"
	"sort"

	"github.com/vantage-p2p/vantage/streams"
)

// Position numbers a stream's pieces from zero, across its layers, in the
// order in which they were signed. It is the same for everyone who holds them.
type Position uint64

// PositionOf is the number of pieces before a cursor. The position of a frame
// is that of its first piece's Before.
func PositionOf(c streams.Cursor) Position {
	var sum Position
	for _, seq := range c {
		sum += Position(seq)
	}
	return sum
}

// Range is the positions from From up to, but without, To.
type Range struct{ From, To Position }

// Ranges is a set of positions, as ranges in rising order that neither touch
// nor are empty. Its methods leave it unchanged.
type Ranges []Range

// With returns the set with r added.
func (s Ranges) With(r Range) Ranges {
	if r.From >= r.To {
		return s
	}
	i := sort.Search(len(s), func(i int) bool { return s[i].To >= r.From })
	j := sort.Search(len(s), func(j int) bool { return s[j].From > r.To })
	if i < j {
		r = Range{min(r.From, s[i].From), max(r.To, s[j-1].To)}
	}
	return slices.Concat(s[:i], Ranges{r}, s[j:])
}

// Without returns the set with r taken out.
func (s Ranges) Without(r Range) Ranges {
	if r.From >= r.To {
		return s
	}
	var rest Ranges
	for _, have := range s {
		if have.From < r.From {
			rest = append(rest, Range{have.From, min(have.To, r.From)})
		}
		if have.To > r.To {
			rest = append(rest, Range{max(have.From, r.To), have.To})
		}
	}
	return rest
}

// Reach returns the first position at or after p that is not in the set.
func (s Ranges) Reach(p Position) Position {
	if i := s.after(p); i < len(s) && s[i].From <= p {
		return s[i].To
	}
	return p
}

// Next returns the first position at or after p that is in the set.
func (s Ranges) Next(p Position) (Position, bool) {
	if i := s.after(p); i < len(s) {
		return max(p, s[i].From), true
	}
	return 0, false
}

func (s Ranges) overlaps(r Range) bool {
	next, ok := s.Next(r.From)
	return ok && next < r.To
}

// after finds the first range that ends after p.
func (s Ranges) after(p Position) int {
	return sort.Search(len(s), func(i int) bool { return s[i].To > p })
}
