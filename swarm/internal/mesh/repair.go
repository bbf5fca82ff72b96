package mesh

import (
	"cmp"
	"math"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// mostPatience is the longest that a piece is left to its standing pull. It
	// exceeds both the spread between substreams and the time that a failed
	// parent takes to replace, so that pulls seldom fetch a piece twice.
	mostPatience = 450 * time.Millisecond
	// stallGap is how long a parent that is working through a burst may pause.
	stallGap = 200 * time.Millisecond
	// fallbackMargin covers a tick, the transfer, and the frame that it took to
	// learn of the gap.
	fallbackMargin = 100 * time.Millisecond
	// probeAfter is how long nothing must come before partners' maps are tested.
	probeAfter = 500 * time.Millisecond
)

// Recovered counts the pieces that standing pulls failed to bring, by how they came.
type Recovered struct{ Pull, Fallback, Parity int64 }

// pulls collects one round's requests by partner.
type pulls []struct {
	to *partner
	Pull
}

func (ps *pulls) add(to *partner, id PieceID, lastChance bool) bool {
	for i := range *ps {
		if p := &(*ps)[i]; p.to == to && p.LastChance == lastChance {
			if len(p.Pieces) == MaxPull {
				return false
			}
			p.Pieces = append(p.Pieces, id)
			return true
		}
	}
	*ps = append(*ps, pulls{{to, Pull{Pieces: []PieceID{id}, LastChance: lastChance}}}...)
	return true
}

// repair pulls the pieces that are overdue, and gives up on those past hope.
func (s *swarm) repair() {
	if s.adrift() {
		return
	}
	var round pulls
	behind := s.behind()
	s.short = false
	for l := range s.top + 1 {
		lw := &s.window.layers[l]
		for seq := lw.next; seq < lw.head; seq++ {
			id, slot := PieceID{l, seq}, &lw.slots[seq-lw.first]
			if !slot.missing() {
				continue
			}
			f := &s.feeds[id.substream()]
			if f.owed == 0 && slot.known >= f.reached {
				f.owed = slot.known
			}
			s.short = s.short || s.now-slot.known > stallGap
			since := slot.known
			if behind {
				since = max(since, min(f.progress, s.joined+catchUpLimit))
			}
			// Our children's deadlines are later than ours, so we try for longer.
			if seq == lw.next && s.now-since > s.Delay+time.Second {
				f.noteLateness(s.Delay)
				lw.skipTo(seq + 1)
			} else if s.now >= slot.retry {
				s.chase(&round, f, id, slot, s.now-since)
			}
		}
	}
	for _, p := range round {
		s.pull(p.to, p.Pull)
	}
	s.deliverSkips()
}

func (s *swarm) pull(to *partner, p Pull) {
	if to.stateAt == 0 || s.now-to.told > idleAfter/2 {
		// It takes pulls only from partners, and may have forgotten us.
		s.send(to.link, s.key, s.stateFor(to))
		to.stale, to.told = false, s.now
	}
	to.solicited, to.engaged = s.now, max(to.engaged, s.now-3*tickEvery)
	to.excuse(len(p.Pieces))
	s.send(to.link, s.key, p)
}

// pullPatience is how long a piece is left to its standing pull: until slack
// is down to the warning level.
func pullPatience(delay time.Duration) time.Duration { return min(delay*2/5, mostPatience) }

// chase decides whom to ask for a piece that has been missing for so long.
func (s *swarm) chase(round *pulls, f *feed, id PieceID, slot *slot, missing time.Duration) {
	if missing < pullPatience(s.Delay) || s.spares(f) {
		return
	}
	// A parent that owns up to being late will bring the piece, and a second
	// copy would only add to the congestion that made it late.
	if f.attached(s.now) && (f.behind(s.now) || missing < f.lag()-s.leastLag()+stallGap) && missing < s.Delay {
		return
	}
	if slot.waiting {
		slot.waiting = false
		s.blame(slot.asked)
	}
	var to *partner
	lastChance := s.uses(Fallback) && missing >= s.Delay-s.fallbackTime(f) && missing < s.Delay && !slot.lastChance
	if lastChance {
		to = s.fallbackPartner(f)
	}
	if to == nil {
		coming := slot.known >= f.reached && s.now-f.progress < stallGap
		if lastChance = false; coming || !s.uses(Pulls) {
			return
		}
		to = s.holder(f, id, slot)
	}
	if to != nil && round.add(to, id, lastChance) {
		slot.asked, slot.retry, slot.waiting = to.tag, s.now+to.patience(), true
		slot.lastChance = lastChance || slot.lastChance && to.state.Standing.serves()
		slot.tries++
	}
}

// blame notes that a partner has let a pull go unanswered.
func (s *swarm) blame(tag Tag) {
	for _, p := range s.partners {
		if p.tag == tag {
			p.unanswered = s.now
		}
	}
}

// holder picks the partner most likely to have a piece. Maps are up to a second
// old, so a partner that is supplied by another path counts too.
func (s *swarm) holder(f *feed, id PieceID, slot *slot) (best *partner) {
	bestCost := Never
	for _, p := range s.partners {
		offer := &p.state.Standing.Offers[f.index]
		held := p.state.Map.holds(id)
		isParent := f.parent != nil && f.parent.to == p
		if s.now-p.stateAt > 2*stateEvery || offer.Top < id.Layer || offer.Room == Closed && !held ||
			isParent && p.silent(s.now) || p.state.Standing.Root && !isParent || s.gossip.distrusts(s.now, p.peer) {
			continue
		}
		cost := s.distance(p.route, p.transit.roundTrip()) + s.jitter(leeway*Time(1+slot.tries))
		if !p.state.Standing.Relay && !p.state.Standing.serves() {
			cost += spareCost // its uplink is thin
		}
		if !held && (f.backup == nil || f.backup.to != p) {
			cost += 2 * leeway
		}
		if p.tag == slot.asked || s.now-p.unanswered < goneWait || isParent && !f.attached(s.now) {
			cost += fullCost
		}
		if cost < bestCost {
			best, bestCost = p, cost
		}
	}
	return best
}

// serves reports whether a member is the root or a helper, and so sure to have a piece.
func (st *Standing) serves() bool { return st.Root || st.Helper }

// fallback is whom to ask for a piece at its deadline, or nil.
func (s *swarm) fallback(f *feed) *member { return cmp.Or(s.readyHelper(f.index), s.gossip.root) }

// fallbackTime is how long before its play time a piece must be asked of the
// fallback: the measured time to fetch it, and how long ago it left the root.
func (s *swarm) fallbackTime(f *feed) time.Duration {
	m := s.fallback(f)
	if m == nil {
		return 0
	}
	fetch := s.connectTime(m) + s.roundTripTo(m)
	if l := s.linkOf[m.peer]; l != nil {
		fetch += l.transit.inQueue()
	}
	var age time.Duration
	for i := range streams.Substreams {
		age = max(age, s.feeds[i].lag())
	}
	return fetch + min(age, s.Delay/3) + fallbackMargin
}

// fallbackPartner is the fallback, unless the fault lies above our parent, which
// then turns to it on behalf of all below.
func (s *swarm) fallbackPartner(f *feed) *partner {
	m := s.fallback(f)
	if m == nil || s.now < max(m.ignored, s.gossip.rootBusy) || m == s.gossip.root && !s.mayCallRoot(f) ||
		s.connectTime(m) > s.Delay/2 || f.parent != nil && f.parent.answer.Detached && !f.parent.to.silent(s.now) {
		return nil
	}
	return s.reach(m.peer)
}

// mayCallRoot holds a lottery for connecting to the root, whose uplink the
// handshakes of a crowd would fill before it could refuse them. Each level of
// depth makes a swarm several times larger, so the odds fall likewise, and a few
// dozen peers hold winning lots at any size.
func (s *swarm) mayCallRoot(f *feed) bool {
	const sureDepth, oddsPerLevel = 3, 6
	depth := max(f.depth, s.gossip.depth)
	return s.linkOf[s.gossip.root.peer] != nil || s.helping() || s.gossip.lot < math.Pow(oddsPerLevel, float64(sureDepth-depth))
}

func (s *swarm) receiveMiss(from *partner, ids Miss) {
	for _, id := range ids {
		if s.window == nil {
			return
		}
		if slot := s.window.slot(id); slot != nil && slot.asked == from.tag {
			slot.retry, slot.waiting = s.now+tickEvery*Time(slot.tries-1), false
			if slot.lastChance && from.state.Standing.serves() {
				s.gossip.rootBusy = s.now + s.jitter(2*reviewEvery)
			}
		}
	}
}

// probe tests a partner's claim to be ahead of us while nothing comes. A piece
// that it can show proves the gap, and that our parents withhold or lack it.
func (s *swarm) probe(p *partner) {
	if !s.idle() || s.now-p.probed < probeAfter || !s.uses(Pulls) {
		return
	}
	var head streams.Cursor
	if s.window != nil {
		head = s.window.head()
	}
	var ids []PieceID
	for l := range s.top + 1 {
		if next := p.state.Map.Layers[l].Next; next > head[l] {
			ids = append(ids, PieceID{l, next - 1})
		}
	}
	if len(ids) > 0 {
		p.probed = s.now
		s.pull(p, Pull{Pieces: ids})
	}
}

// idle reports whether a viewer has had nothing for longer than it should.
func (s *swarm) idle() bool {
	if s.root || s.finished || s.descriptor == nil || len(s.early) > 0 && s.now-s.early[len(s.early)-1].at < probeAfter {
		return false
	}
	return s.now-max(s.lastPiece, s.joined+probeAfter) > probeAfter
}
