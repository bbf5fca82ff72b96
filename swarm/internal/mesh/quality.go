package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// shortfallWait is how long a viewer looks for a parent with all its layers
	// before it settles for fewer. Single pulls bridge the wait.
	shortfallWait = 600 * time.Millisecond
	// climbTime is how long it looks for parents when it tries for more.
	climbTime = 3 * reviewEvery
	// The time between such tries doubles from the first to the last of these.
	firstClimbGap, lastClimbGap = 3 * time.Second, 24 * time.Second
)

// quality is how many layers a viewer takes: top <= wanted <= Preferences.Top.
type quality struct {
	*swarm
	// wanted is what parents are asked for, and top what all of them give, since
	// a layer is of use only if every substream brings it.
	wanted, top streams.Layer
	topChanged  Time
	// settleAt, if set, is when to stop asking for more than is given.
	settleAt Time
	// climbAt is when to ask for more again.
	climbAt  Time
	climbGap time.Duration
	// need is what the local players report, and passedNeed what parents are told.
	need, passedNeed Need
}

// want changes the quality that is asked of parents.
func (q *quality) want(top streams.Layer) {
	q.wanted, q.settleAt = top, 0
	q.parents.updateWants()
	if top < q.top || q.buffer.window == nil {
		q.setTop(top)
	}
}

// tick follows what the parents give.
func (q *quality) tick() {
	given := q.wanted
	for i := range streams.Substreams {
		if r := q.parents.feeds[i].parent; r != nil {
			given = min(given, r.answer.Top)
		} else {
			given = min(given, q.top)
		}
	}
	if given > q.top {
		q.setTop(given)
	}
	wait := climbTime
	if given < q.top {
		wait = shortfallWait
	}
	switch {
	case given == q.Top:
		q.settleAt = 0
		if q.now-q.topChanged > lastClimbGap {
			q.climbGap = 0
		}
	case given == q.wanted:
		if q.settleAt = 0; q.now >= q.climbAt {
			q.want(q.rates.above(q.wanted, q.Top))
		}
	case q.settleAt == 0 || q.settleAt > q.now+wait:
		q.settleAt = q.now + wait
	case q.now >= q.settleAt:
		q.want(given)
		q.climbGap = min(max(2*q.climbGap, firstClimbGap), lastClimbGap)
		q.climbAt = q.now + q.jitter(q.climbGap)
	}
}

func (q *quality) setTop(top streams.Layer) {
	if top == q.top {
		return
	}
	q.top, q.topChanged, q.slots.outdated = top, q.now, true
	if q.buffer.window == nil {
		return
	}
	q.buffer.window.setTop(top)
	span := &streams.Span{Top: top}
	for l := range span.From {
		span.From[l] = q.buffer.window.layers[l].first
	}
	q.deliver(streams.Event{Span: span})
	q.partners.updateAll()
}

// NeedOf grades a player's slack. The warning level is three fifths of the delay.
func NeedOf(slack, delay time.Duration, stalled bool) Need {
	switch {
	case stalled:
		return Stalled
	case slack < delay*3/5:
		return Low
	}
	return NoNeed
}

// passNeed tells parents when our players are in need, and also when a child
// is and we are short ourselves of what it needs.
func (q *quality) passNeed() {
	need := q.need
	for _, c := range q.children.list {
		if q.repair.hasGap {
			need = max(need, c.partner.need)
		}
	}
	if !q.uses(Priority) || need == q.passedNeed {
		return
	}
	rising := need > q.passedNeed
	q.passedNeed = need
	for i := range q.parents.feeds {
		if r := q.parents.feeds[i].parent; r != nil && (rising || q.now-r.to.sentAt > beatEvery) {
			r.to.stateDue = true
		}
	}
}
