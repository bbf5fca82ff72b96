package adapt

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// turn says how it came to be this node's turn to drop.
type turn struct {
	stream streams.ID
	// notice is a congested mate, or empty if the node is alone.
	notice peer.ID
	reason Reason
}

// negotiate applies the site's rule, and reports whether it falls on this node.
func (r *Receiver) negotiate(now time.Time, grade congestion) (turn, bool) {
	s := r.spell
	if r.draining(now) && grade == mild && !r.link.late {
		s.waiting = now
	}
	patience, deferral := mildAfter+strikeAfter, 2*mostDeferral
	if grade == severe {
		patience = strikeAfter
	}
	if r.falling() {
		deferral = mostDeferral
	}
	if s.alone = s.alone || now.Sub(s.waiting) >= deferral; s.alone {
		return turn{notice: r.site.congested(), reason: StruckOut}, true
	}
	if r.awaitsEffect(now) {
		s.chosen = ""
		return turn{}, false
	}
	if s.chosen != "" && now.Sub(s.chosenAt) >= patience && len(s.struck) < maxMates {
		s.struck = append(s.struck, s.chosen)
	}
	n, ok := r.chooseAmong(func(id peer.ID, report *Report) bool { return report.congested && !slices.Contains(s.struck, id) })
	switch {
	case ok && n.receiver != r.self:
		if n.receiver != s.chosen {
			s.chosen, s.chosenAt = n.receiver, now
		}
		return turn{}, false
	case s.chosen != "" && slices.Contains(s.struck, s.chosen):
		return turn{n.stream, s.chosen, StruckOut}, true
	}
	return turn{n.stream, r.site.congested(), Chosen}, true
}

// chooseAmong applies the rule to this node and the mates that pass a test. Rates
// waver, so the node goes by its own last notice, as the others must.
func (r *Receiver) chooseAmong(eligible func(peer.ID, *Report) bool) (notice, bool) {
	own := r.told.entries
	if !r.told.congested {
		own = r.flows.entries()
	}
	return choose(r.site.list(r.self, own, eligible))
}

// falling reports whether the node loses ground too fast to wait long for others.
func (r *Receiver) falling() bool {
	return r.link.late && r.link.delivered() < scale(r.demand(), bearable)
}

// draining reports whether the site gets more than it needs. A queue outlasts the
// excess that built it, and then goes by itself.
func (r *Receiver) draining(now time.Time) bool {
	demand, delivered := r.site.totals(r.demand(), r.link.delivered())
	return r.site.isFull(now) && delivered > demand
}

// awaitsEffect reports whether enough may have been done already.
func (r *Receiver) awaitsEffect(now time.Time) bool {
	since := now.Sub(r.site.dropped)
	switch {
	case since < lateAfter || r.draining(now):
		return true
	case r.flows.has((*flow).triesLink):
		return since < trialTime && !r.falling() // the drop was to make room for it
	case r.turns.recovering(now) && !r.falling():
		return true
	}
	// A connection that has lost packets takes seconds to speed up again, though
	// the link has room. That is no reason to drop in another's place.
	n, ok := r.chooseAmong(func(id peer.ID, _ *Report) bool { return r.site.mates[id].rival })
	return ok && n.receiver != r.self && since < 2*mostDeferral && r.link.behind < 3*lateBy
}
