package adapt

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

// plan is a choice of layers for all of a node's streams. Rules work on a copy,
// so that several of their steps make one change.
type plan []flow

// total is what the plan takes of the link.
func (p plan) total() (sum streams.Bitrate) {
	for i := range p {
		sum += scale(p[i].rate(), p[i].Share)
	}
	return sum
}

// best returns the first by an order of the flows that pass a test, or nil.
func (p plan) best(test func(*flow) bool, order func(a, b *flow) int) (best *flow) {
	for i := range p {
		if f := &p[i]; test(f) && (best == nil || order(f, best) < 0) {
			best = f
		}
	}
	return best
}

func (p plan) has(test func(*flow) bool) bool {
	return p.best(test, func(_, _ *flow) int { return 0 }) != nil
}

func (p plan) find(id streams.ID) *flow {
	return p.best(func(f *flow) bool { return f.ID == id }, byRate)
}

func anyFlow(*flow) bool { return true }

func byRate(a, b *flow) int { return cmp.Compare(a.rate(), b.rate()) }

// byClaim puts first the best rank and, within it, the lowest rate.
func byClaim(a, b *flow) int { return cmp.Or(cmp.Compare(a.rank, b.rank), byRate(a, b)) }

// first reports whether no stream is ranked above f.
func (p plan) first(f *flow) bool { return !p.has(func(g *flow) bool { return g.rank < f.rank }) }

// victim is the stream to drop from: of those with more than one layer the
// lowest-ranked and, of these, the one with the highest rate.
func (p plan) victim(among func(*flow) bool) *flow {
	return p.best(func(f *flow) bool { return f.canDrop() && among(f) }, func(a, b *flow) int { return byClaim(b, a) })
}

// shrink drops layers until the plan is within a budget, and reports whether it is.
func (p plan) shrink(budget streams.Bitrate, among func(*flow) bool) bool {
	for p.total() > budget {
		f := p.victim(among)
		if f == nil {
			return false
		}
		f.Taken, _ = f.below()
	}
	return true
}

// adder alternates the two steps of adding.
type adder struct {
	random *rand.Rand
	// second is set when it is the second step's turn.
	second bool
}

// next picks the stream to add a layer to, or nil. Only streams whose next layer
// fits are considered at all. So a better-ranked one whose layer is too large
// does not keep a lower-ranked one from using the room.
func (a *adder) next(p plan, budget streams.Bitrate) *flow {
	room := budget - p.total()
	fits := func(f *flow) bool {
		top, ok := f.above()
		return ok && scale(f.rateAt(top)-f.rate(), f.Share) <= max(room, 0)
	}
	first := p.best(func(f *flow) bool { return fits(f) && p.first(f) }, byRate)
	other := a.other(p, func(f *flow) bool { return fits(f) && !p.first(f) })
	if a.second = first != nil && (!a.second || other == nil); a.second {
		return first
	}
	return other
}

// other is the second step: the best-ranked stream whose rate is not above that
// of a lower-ranked one, or else the one with the most room, which on one link
// is the one with the lowest rate.
func (a *adder) other(p plan, among func(*flow) bool) *flow {
	var behind []*flow
	for i := range p {
		f := &p[i]
		if among(f) && p.has(func(g *flow) bool { return g.rank > f.rank && !exceeds(f.rate(), g.rate()) }) {
			behind = append(behind, f)
		}
	}
	if len(behind) == 0 {
		return p.best(among, byRate)
	}
	rank := slices.MinFunc(behind, byClaim).rank
	behind = slices.DeleteFunc(behind, func(f *flow) bool { return f.rank != rank })
	return behind[a.random.IntN(len(behind))]
}

// fill adds layers for as long as they fit a budget.
func (a *adder) fill(p plan, budget streams.Bitrate) {
	for f := a.next(p, budget); f != nil; f = a.next(p, budget) {
		f.Taken, _ = f.above()
	}
}

// reorder moves room to the streams that have the better claim. It is where
// adding and then dropping would lead, without congesting the link on the way.
func (p plan) reorder(budget streams.Bitrate) {
	// Streams that are meant to have one rate differ by this much.
	const slack = 1.03
	for range streams.MaxLayers {
		for i := range p {
			if q := slices.Clone(p); q.claim(&q[i], scale(budget, slack)) {
				copy(p, q)
			}
		}
	}
}

// claim adds a layer to f at the cost of others, and reports whether that fits.
func (p plan) claim(f *flow, budget streams.Bitrate) bool {
	top, ok := f.above()
	had := f.rate()
	yields := func(g *flow) bool {
		if g.rank == f.rank {
			return g != f && exceeds(g.rate(), f.rateAt(top))
		}
		return g.rank > f.rank && (p.first(f) || exceeds(g.rate(), had))
	}
	if !ok || p.victim(yields) == nil {
		return false
	}
	f.Taken = top
	return p.shrink(budget, yields)
}
