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

// quality is how many layers a viewer takes: top <= wanted <= Taste.Top.
type quality struct {
	// wanted is what parents are asked for, and top what all of them give, since
	// a layer is of use only if every substream brings it.
	wanted, top streams.Layer
	topChanged  Time
	// settleAt, if set, is when to stop asking for more than is given.
	settleAt Time
	// climbAt is when to ask for more again.
	climbAt  Time
	climbGap time.Duration
}

// want changes the quality that is asked of parents.
func (s *swarm) want(top streams.Layer) {
	s.wanted, s.settleAt = top, 0
	s.updateWants()
	if top < s.top || s.window == nil {
		s.setTop(top)
	}
}

// tendQuality follows what the parents give.
func (s *swarm) tendQuality() {
	given := s.wanted
	for i := range streams.Substreams {
		if r := s.feeds[i].parent; r != nil {
			given = min(given, r.answer.Top)
		} else {
			given = min(given, s.top)
		}
	}
	if given > s.top {
		s.setTop(given)
	}
	wait := climbTime
	if given < s.top {
		wait = shortfallWait
	}
	switch {
	case given == s.Top:
		s.settleAt = 0
		if s.now-s.topChanged > lastClimbGap {
			s.climbGap = 0
		}
	case given == s.wanted:
		if s.settleAt = 0; s.now >= s.climbAt {
			s.want(s.rates.above(s.wanted, s.Top))
		}
	case s.settleAt == 0 || s.settleAt > s.now+wait:
		s.settleAt = s.now + wait
	case s.now >= s.settleAt:
		s.want(given)
		s.climbGap = min(max(2*s.climbGap, firstClimbGap), lastClimbGap)
		s.climbAt = s.now + s.jitter(s.climbGap)
	}
}

func (s *swarm) setTop(top streams.Layer) {
	if top == s.top {
		return
	}
	s.top, s.topChanged, s.unsettled = top, s.now, true
	if s.window == nil {
		return
	}
	s.window.setTop(top)
	span := &streams.Span{Top: top}
	for l := range span.From {
		span.From[l] = s.window.layers[l].first
	}
	s.deliver(streams.Event{Span: span})
	s.tellAll()
}

// NeedOf grades a player's slack. The warning level is three fifths of the delay.
func NeedOf(slack, delay time.Duration, stalled bool) Need {
	switch {
	case stalled:
		return Stalled
	case slack < delay*3/5:
		return Low
	}
	return Content
}

// tendNeed tells parents when our players are in need, and also when a child
// is and we are short ourselves of what it needs.
func (s *swarm) tendNeed() {
	need := s.need
	for _, c := range s.children {
		if s.short {
			need = max(need, c.partner.need)
		}
	}
	if !s.uses(Priority) || need == s.passedNeed {
		return
	}
	rising := need > s.passedNeed
	s.passedNeed = need
	for i := range s.feeds {
		if r := s.feeds[i].parent; r != nil && (rising || s.now-r.to.told > beatEvery) {
			r.to.stale = true
		}
	}
}
