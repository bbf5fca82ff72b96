package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// shortfallWait is how long a viewer looks for a parent with all its layers
// before it settles for fewer. Single pulls bridge the wait.
const shortfallWait = 400 * time.Millisecond

// want changes the quality that is asked of parents.
func (s *swarm) want(top streams.Layer) {
	s.wanted = top
	s.updateWants()
	if top < s.top || s.window == nil {
		s.setTop(top)
	}
}

// tendQuality follows what the parents give: a layer is of use only if every
// substream brings it.
func (s *swarm) tendQuality() {
	given := s.wanted
	for i := range streams.Substreams {
		if r := s.feeds[i].parent; r != nil {
			given = min(given, r.answer.Top)
		} else {
			given = min(given, s.top)
		}
	}
	switch {
	case given >= s.top:
		s.shortSince = 0
		s.setTop(given)
	case s.shortSince == 0:
		s.shortSince = s.now
	case s.now-s.shortSince >= shortfallWait:
		s.setTop(given)
	}
}

func (s *swarm) setTop(top streams.Layer) {
	if top == s.top {
		return
	}
	s.top, s.topChanged, s.shortSince, s.unsettled = top, s.now, 0, true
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
// is and we have nothing to send it, being short ourselves.
func (s *swarm) tendNeed() {
	need := s.need
	for _, c := range s.children {
		if len(c.partner.queue) == 0 {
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
