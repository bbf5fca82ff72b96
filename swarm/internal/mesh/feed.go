package mesh

import (
	"slices"
	"time"
)

const (
	// catchUpLimit bounds how long a parent can claim to be sending old pieces.
	catchUpLimit = 15 * time.Second
	// dryAfter is when we tell our children that a feed has run dry. It exceeds
	// the spread between substreams, and comes before they would blame us.
	dryAfter = 350 * time.Millisecond
)

// feed is a viewer's supply of one substream, or of parity.
type feed struct {
	index int
	// parent is granted. trial is asked for, and replaces it once granted or, if
	// the parent still works, once it has proved that it delivers. So the supply
	// never breaks for a move. backup is a standby, asked or granted.
	parent, trial, backup *request
	// candidate is being connected to since candidateSince, to see if it would be a better parent.
	candidate      *partner
	candidateSince Time

	// trouble is why the parent must be replaced, since troubleSince.
	trouble      Reason
	troubleSince Time
	// depth is our distance from the root in hops, as of the last parent.
	depth int
	// lost is why there is no parent.
	lost Reason
	// nextTry and nextMove are when to look again: in trouble, and without haste.
	nextTry, nextMove Time
	// toldAttached and toldLag are what the children were last told.
	toldAttached bool
	toldLag      time.Duration
	// attachedAt is when the feed last came to be attached.
	attachedAt Time

	// reached is when the newest piece that the parent has sent became known to
	// us, and progress when it last sent one. Parents send in order, so what was
	// known earlier and is still missing was skipped.
	reached, progress, adopted Time
	// lateness averages how long after they became known the pieces came.
	lateness time.Duration
	// lateSince is when it grew longer than the parent admits, or zero.
	lateSince Time
	// blamed is set when other evidence shows the parent to be slow.
	blamed bool
	// owed is when the oldest piece became known that was still missing after
	// the parent last sent anything, or zero.
	owed Time
}

// request is a want that we have made of a partner.
type request struct {
	Want
	to *partner
	// answer is the partner's last; Refused only until the first one comes.
	answer Answer
	asked  Time
	// detached is when the parent began to say so, or zero.
	detached Time
	reason   Reason
}

func (r *request) granted() bool { return r != nil && r.answer.Verdict != Refused }

// attached reports whether pieces can be expected to flow from a root.
func (f *feed) attached(now Time) bool {
	return f.parent != nil && !f.parent.answer.Detached && !f.parent.to.silent(now) && f.dryFor(now) < dryAfter
}

// dryFor is how long the parent has owed us pieces and sent none.
func (f *feed) dryFor(now Time) time.Duration {
	if f.owed == 0 {
		return 0
	}
	return now - max(f.owed, f.progress)
}

// behind reports whether the feed is still catching up with the live stream.
func (f *feed) behind(now Time) bool {
	return f.parent != nil && f.parent.answer.Behind && now-f.parent.asked < catchUpLimit
}

// lag estimates how long after the root we get a piece.
func (f *feed) lag() time.Duration {
	if f.parent == nil {
		return 0
	}
	return f.parent.answer.Lag + f.parent.to.transit.roundTrip()/2 + relayPenalty(f.parent.to.route)
}

func (f *feed) sentBy(p *partner) bool {
	return f.parent != nil && f.parent.to == p || f.trial != nil && f.trial.to == p
}

func (f *feed) noteProgress(now, known Time) {
	f.reached, f.progress, f.owed = max(f.reached, known), now, 0
}

func (f *feed) noteLateness(late time.Duration) { f.lateness += (late - f.lateness) / 8 }

// upstream reports whether a peer is on the feed's path from the root.
func (f *feed) upstream(tag Tag) bool {
	return f.parent != nil && slices.Contains(f.parent.answer.Path, tag)
}

func withdraw(r **request) {
	if *r != nil {
		(*r).to.stateDue = true
		*r = nil
	}
}

// stable reports whether a feed works, and no move is under way.
func (f *feed) stable(now Time) bool { return f.trouble == "" && f.trial == nil && f.attached(now) }

// onHelperSpare reports whether a parent is a helper that has no free slot for us.
func (r *request) onHelperSpare() bool {
	return r.to.state.Profile.Helper && r.answer.Verdict != Granted
}
