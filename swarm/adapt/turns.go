package adapt

import (
	"cmp"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// turns has the receivers of one link add layers one at a time, and seldom: a
// trial that fails there builds a queue for all of them.
type turns struct {
	// full is when this node last saw the link full, by whoever's doing.
	full time.Time
	// dropped is set if it gave up a layer then, perhaps one too many.
	dropped bool
	// busy is when a mate last had a trial or a queue, and waiting since when this
	// node has had a layer to try, or zero.
	busy, waiting time.Time
	// trial is when a layer was last on trial here or at a rival.
	trial time.Time
}

// watchSite learns who shares the link: those that meet a queue when this node does.
func (r *Receiver) watchSite(now time.Time) {
	t := &r.turns
	queued := r.spell != nil || r.link.standing >= pressedAfter
	if queued || now.Sub(r.link.queued) >= trialTime {
		r.site.sortRivals(queued)
	}
	trial := r.site.hasRival((*Report).hasTrial)
	if trial || r.flows.has((*flow).triesLink) {
		t.trial = now
	}
	busy := trial || r.site.hasRival(func(m *Report) bool { return m.congested })
	if busy {
		t.busy = now
	}
	if busy || r.spell != nil && r.site.rivals() > 0 {
		r.climb.budget = min(r.climb.budget, r.flows.total())
	}
	if r.spell == nil && (!queued || !busy) {
		return
	}
	t.dropped = t.dropped && now.Sub(t.full) < trialTime
	t.full, t.waiting = now, time.Time{}
}

// ripe reports whether a shared link has been calm for long enough to try more.
// It goes by what the node has seen itself, so no report can put it off for good.
func (t *turns) ripe(now time.Time) bool {
	return now.Sub(t.full) >= holdFor || t.dropped && now.Sub(t.full) >= trialTime
}

// recovering reports whether a trial has just ended. All else fitted before it,
// so the queue that it leaves is no reason to drop.
func (t *turns) recovering(now time.Time) bool {
	return t.trial.Before(now) && now.Sub(t.trial) < mostDeferral
}

// myTurn reports whether the node may start a trial. Those with the least go first.
func (r *Receiver) myTurn(now time.Time) bool {
	t := &r.turns
	if t.waiting.IsZero() {
		t.waiting = now
	}
	place := min(r.site.poorer(r.self, r.told.demand), lastPlace)
	if min(now.Sub(t.busy), now.Sub(t.waiting)) >= time.Duration(place)*turnGap && t.busy.Before(now) {
		t.waiting = time.Time{}
		return true
	}
	return now.Sub(t.waiting) >= addEvery
}

// sortRivals judges the mates that report a queue by whether this node sees one.
func (s *site) sortRivals(queued bool) {
	for _, m := range s.mates {
		if m.congested {
			m.rival = queued
		}
	}
}

func (s *site) hasRival(test func(*Report) bool) bool {
	for _, m := range s.mates {
		if m.rival && test(m.Report) {
			return true
		}
	}
	return false
}

// rivals counts those who share the link and use it.
func (s *site) rivals() (count int) {
	for _, m := range s.mates {
		if m.rival && m.demand > 0 {
			count++
		}
	}
	return count
}

// rivalDemand is what those who share the link need of it.
func (s *site) rivalDemand() (sum streams.Bitrate) {
	for _, m := range s.mates {
		if m.rival {
			sum += m.demand
		}
	}
	return sum
}

// poorer counts the rivals that come before a receiver with some demand.
func (s *site) poorer(self peer.ID, demand streams.Bitrate) (count int) {
	for id, m := range s.mates {
		if m.rival && m.demand > 0 && cmp.Or(cmp.Compare(m.demand, demand), cmp.Compare(id, self)) < 0 {
			count++
		}
	}
	return count
}
