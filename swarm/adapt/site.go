package adapt

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// site is what the other receivers on the link have last reported.
type site struct {
	mates map[peer.ID]*mate
	// dropped is when one of them last announced a drop.
	dropped time.Time
	// drops counts the drops that they have announced.
	drops int
	// full is when one of them last reported congestion.
	full time.Time
	// audience is how many of them this node's last report went to.
	audience int
}

type mate struct {
	*Report
	at time.Time
	// rival is set if this node saw a queue too when it last reported one.
	rival bool
}

// Hear takes another receiver's report. Reports can put off a drop for a few
// seconds, and never cause one.
func (r *Receiver) Hear(now time.Time, from peer.ID, report *Report) {
	s := &r.site
	last, known := s.mates[from]
	if from == r.self || !known && len(s.mates) >= maxMates {
		return
	}
	if !known {
		r.reported = time.Time{} // so that it hears of us at once
	} else if report.drops != last.drops {
		s.dropped, s.drops = now, s.drops+1
	}
	if report.congested {
		s.full = now
	}
	s.mates[from] = &mate{Report: report, at: now, rival: known && last.rival}
}

func (s *site) forget(now time.Time) {
	maps.DeleteFunc(s.mates, func(_ peer.ID, m *mate) bool { return now.Sub(m.at) > reportLife })
}

// entry is what a mate says of a stream.
func (s *site) entry(of peer.ID, id streams.ID) (entry, bool) {
	if m, ok := s.mates[of]; ok {
		return m.entry(id)
	}
	return entry{}, false
}

// list is the list to choose from. Every mate's ranks count, but only those that
// pass a test can be chosen.
func (s *site) list(self peer.ID, own []entry, eligible func(peer.ID, *Report) bool) (list []notice) {
	for _, e := range own {
		list = append(list, notice{self, e})
	}
	for id, m := range s.mates {
		for _, e := range m.entries {
			e.firm = e.firm || !eligible(id, m.Report)
			list = append(list, notice{id, e})
		}
	}
	return list
}

// congested names a mate that sees congestion, or is empty.
func (s *site) congested() peer.ID {
	for _, id := range slices.Sorted(maps.Keys(s.mates)) {
		if s.mates[id].congested {
			return id
		}
	}
	return ""
}

// isFull reports whether a mate has lately seen congestion.
func (s *site) isFull(now time.Time) bool { return now.Sub(s.full) < starvedAfter }

// totals adds the mates' demand, and what they get, to a node's own. While the
// link is full, the second is what it carries.
func (s *site) totals(demand, delivered streams.Bitrate) (streams.Bitrate, streams.Bitrate) {
	for _, m := range s.mates {
		demand, delivered = demand+m.demand, delivered+m.delivered
	}
	return demand, delivered
}

// evenShare is what a link that a newcomer has filled has for each receiver. It
// carries at least what the others took before.
func (s *site) evenShare(delivered streams.Bitrate) streams.Bitrate {
	users, before := streams.Bitrate(1), streams.Bitrate(0)
	for _, m := range s.mates {
		if m.demand > 0 {
			users, delivered, before = users+1, delivered+m.delivered, before+m.demand
		}
	}
	return max(delivered, before) / users
}

// share adjusts a flow to the mates that it is shared with. One copy crosses the
// link, so whoever fetches it ranks it for all, and the others take what it has.
// Only partners in the stream's own mesh have this say.
func (s *site) share(f *flow) {
	f.rank = f.Rank
	for _, child := range f.Fed {
		if e, ok := s.entry(child, f.ID); ok {
			f.rank = min(f.rank, e.rank)
		}
	}
	f.Follow = f.Least < f.Most && s.leader(f, func(e entry) bool { return e.leads }) != ""
}

// leader names a feeder of a flow whose entry passes a test, or is empty.
func (s *site) leader(f *flow, test func(entry) bool) peer.ID {
	for _, parent := range f.Feeders {
		if e, ok := s.entry(parent, f.ID); ok && test(e) {
			return parent
		}
	}
	return ""
}

func (p plan) entries() (entries []entry) {
	for i := range min(len(p), maxEntries) {
		f := &p[i]
		entries = append(entries, entry{
			stream: f.ID, rank: f.Rank, layers: f.layers(), rate: f.rate(),
			firm:  !f.canDrop() || len(f.Feeders) == streams.Substreams && f.Follow,
			trial: f.onTrial(), leads: f.Least < f.Most && f.Most >= streams.Full,
		})
	}
	return entries
}

// report returns what to tell the site, or nil if it has heard that lately.
func (r *Receiver) report(now time.Time) *Report {
	report := &Report{
		entries: r.flows.entries(), congested: r.pressed(now), drops: r.drops,
		demand: r.demand(), delivered: r.link.delivered(),
	}
	every := reportEvery
	if report.congested || r.site.congested() != "" {
		every = min(pressedAfter*time.Duration(max(1, r.site.audience/2)), every)
	}
	if now.Sub(r.reported) < every && report.like(r.told) {
		return nil
	}
	r.told, r.reported = report, now
	return report
}
