package mesh

import (
	"github.com/vantage-p2p/vantage/streams"
)

// A relay's home is the substream that it passes on above all.

const noHome = -1

// chooseHome picks the substream that the known relays serve least.
func (s *swarm) chooseHome() {
	var relays [streams.Substreams]int
	for _, m := range s.gossip.members {
		if st := &m.standing; st.Relay && !st.Root && st.Offers[st.Home].Top >= s.wanted {
			relays[st.Home]++
		}
	}
	s.home = s.random.IntN(len(relays))
	// The better of two draws evens the homes out without herding those who
	// join at once.
	if other := s.random.IntN(len(relays)); relays[other] < relays[s.home] {
		s.home = other
	}
	s.unsettled = true
}

// reviewHome moves a relay to a substream that needs it more. Few do so at once,
// lest all rush at the same one.
func (s *swarm) reviewHome() {
	const oneIn = 3
	if s.home == noHome || s.strength(s.home) == 0 || s.behind() || s.random.IntN(oneIn) != 0 || s.neededAtHome() {
		return
	}
	for _, i := range s.random.Perm(streams.Substreams) {
		if i != s.home && s.lacksRelays(&s.feeds[i]) {
			s.home, s.unsettled = i, true
			s.updateWants()
			return
		}
	}
}

// lacksRelays reports whether our own supply of a substream shows it to be short of relays.
func (s *swarm) lacksRelays(f *feed) bool {
	if f.parent == nil {
		return false
	}
	st := &f.parent.to.state.Standing
	return f.parent.answer.Verdict == Crowded || !st.serves() && st.Home != f.index || f.depth > s.feeds[s.home].depth+1
}

// neededAtHome reports whether children on the home substream take an eighth of our slots.
func (s *swarm) neededAtHome() bool {
	var taken streams.Bitrate
	for _, c := range s.children {
		if c.Feed == s.home {
			taken += s.slotCost(topLayer)
		}
	}
	return 8*taken >= s.room(freeShare)
}
