package fetch

import (
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams/archive"
)

// role ranks partners: the lowest that has a range is asked for it.
type role int

const (
	viewerRole    role = iota
	keeperRole         // any holder but the publisher
	publisherRole      // often a phone, so asked only for what no keeper gives
)

// source is a partner, as the planner sees it.
type source struct {
	peer    peer.ID
	role    role
	held    archive.Ranges
	reads   int  // under way
	resting bool // after a failure
	stuck   bool // a viewer that is sitting on a read, and may be dead
}

// need is a range that has not come yet.
type need struct {
	archive.Range
	due   time.Time // when it is to be played
	asked []ask     // the reads under way for it
}

// ask is a read of one need from one partner.
type ask struct {
	need   int
	peer   peer.ID
	role   role
	urgent bool
	at     time.Time
}

// situation is all that a plan depends on.
type situation struct {
	now     time.Time
	needs   []need // in order of position
	sources []source
	// fallback is how long an urgent read takes.
	fallback time.Duration
	// starved says that the player has taken all that came, and wants more.
	starved bool
	// meeting says that the player has just jumped, so the viewers near it are not known yet.
	meeting bool
	// bulk says that nothing is being played: speed matters, and deadlines do not.
	bulk bool
}

// fallback reports whether the read is the last resort for its need.
func (a ask) fallback() bool { return a.urgent && a.role != viewerRole }

// plan decides which reads to start. Viewers are asked first, urgently if the
// player is running low. A holder is asked for what no viewer has, and urgently
// for whatever is still missing at the last moment at which it can deliver in time.
func plan(s situation) (asks []ask) {
	s.sources = slices.Clone(s.sources)
	s.markStuck()
	for i, n := range s.needs {
		if from, urgent := s.choose(n, i == 0); from != nil {
			from.reads++
			asks = append(asks, ask{need: i, peer: from.peer, role: from.role, urgent: urgent, at: s.now})
		}
	}
	return asks
}

func (s situation) markStuck() {
	for _, n := range s.needs {
		for _, a := range n.asked {
			if from := s.source(a.peer); from != nil && a.role == viewerRole && s.now.Sub(a.at) > stuckRead {
				from.stuck = true
			}
		}
	}
}

func (s situation) source(p peer.ID) *source {
	if i := slices.IndexFunc(s.sources, func(from source) bool { return from.peer == p }); i >= 0 {
		return &s.sources[i]
	}
	return nil
}

// abandoned reports whether all reads for a need are with viewers that are stuck.
func (s situation) abandoned(n need) bool {
	return !slices.ContainsFunc(n.asked, func(a ask) bool {
		from := s.source(a.peer)
		return from != nil && !from.stuck
	})
}

func (s situation) choose(n need, first bool) (from *source, urgent bool) {
	late, pressing := s.late(n), !s.bulk && n.due.Sub(s.now) <= pressingLead
	if late && !slices.ContainsFunc(n.asked, ask.fallback) {
		if from := leastBusy(s.holders(n, nil), 2*readsPerHolder); from != nil {
			return from, true
		}
	}
	if len(n.asked) > 0 && (!pressing || !s.abandoned(n)) {
		if last := n.asked[len(n.asked)-1]; first && s.starved && s.now.Sub(last.at) > slowRead {
			return leastBusy(s.holders(n, n.asked), 2*readsPerHolder), late
		}
		return nil, false
	}
	viewers := s.having(n, viewerRole)
	if from := leastBusy(viewers, readsPerViewer); from != nil {
		return from, pressing
	}
	if s.bulk || (len(viewers) == 0 && !s.meeting && n.due.Sub(s.now) <= s.lead()) {
		return leastBusy(s.holders(n, nil), readsPerHolder), false
	}
	return nil, false
}

// holders lists the keepers that could give a need, or failing those the publisher.
func (s situation) holders(n need, tried []ask) []*source {
	useless := func(h *source) bool {
		return h.resting || slices.ContainsFunc(tried, func(a ask) bool { return a.peer == h.peer })
	}
	if keepers := slices.DeleteFunc(s.having(n, keeperRole), useless); len(keepers) > 0 {
		return keepers
	}
	return slices.DeleteFunc(s.having(n, publisherRole), useless)
}

// lead is how early to take from a holder what no viewer has.
func (s situation) lead() time.Duration {
	first := s.needs[0]
	if s.starved && !s.late(first) {
		return math.MaxInt64 // the player reads faster than it shows
	}
	for _, from := range s.sources {
		if from.role == viewerRole && !from.stuck && first.From > 0 && from.held.Reach(first.From-1) >= first.From {
			return followerLead
		}
	}
	return holderLead
}

func (s situation) late(n need) bool {
	return !s.bulk && n.due.Sub(s.now) <= s.fallback+fallbackMargin
}

// having lists the sources in a role that can give the start of a need.
func (s situation) having(n need, r role) (found []*source) {
	for i := range s.sources {
		if from := &s.sources[i]; from.role == r && !from.stuck && from.held.Reach(n.From) > n.From {
			found = append(found, from)
		}
	}
	return found
}

func leastBusy(sources []*source, limit int) (best *source) {
	for _, s := range sources {
		if !s.resting && s.reads < limit && (best == nil || s.reads < best.reads) {
			best = s
		}
	}
	return best
}
