package mesh

import (
	"cmp"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// maxPullWait is the longest that a piece is left to its standing pull. It
	// exceeds both the spread between substreams and the time that a failed
	// parent takes to replace, so that pulls seldom fetch a piece twice.
	maxPullWait = 450 * time.Millisecond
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

// repairer pulls the pieces that standing pulls fail to bring. A piece is asked
// of one partner at a time, and of the root only just before its deadline.
type repairer struct {
	*swarm
	// hasGap is set while a piece has been missing for longer than a burst takes.
	hasGap bool
	// rootBusy is until when the root is left alone after it refused a fallback.
	rootBusy  Time
	recovered Recovered
}

// pulls collects one round's requests by partner.
type pulls []*pullOf

type pullOf struct {
	to *partner
	Pull
}

// add reports false if the round has no room for the piece.
func (ps *pulls) add(to *partner, id PieceID, lastChance bool) bool {
	p := find(*ps, func(p *pullOf) bool { return p.to == to && p.LastChance == lastChance })
	if p == nil {
		p = &pullOf{to, Pull{LastChance: lastChance}}
		*ps = append(*ps, p)
	} else if len(p.Pieces) == MaxPull {
		return false
	}
	p.Pieces = append(p.Pieces, id)
	return true
}

// tick pulls the pieces that are overdue, and gives up on those that are too late.
func (rp *repairer) tick() {
	if rp.buffer.needsStart() {
		return
	}
	var round pulls
	behind := rp.parents.behind()
	rp.hasGap = false
	for l := range rp.quality.top + 1 {
		lw := &rp.buffer.window.layers[l]
		for seq := lw.next; seq < lw.head; seq++ {
			id, slot := PieceID{l, seq}, &lw.slots[seq-lw.first]
			if !slot.missing() {
				continue
			}
			if rp.shedder.lately() && seq >= lw.sent {
				// It may still be waiting at the root, and then no parent or link is to blame.
				slot.known = max(slot.known, rp.now)
				continue
			}
			f := &rp.parents.feeds[id.substream()]
			if f.owed == 0 && slot.known >= f.reached {
				f.owed = slot.known
			}
			rp.hasGap = rp.hasGap || rp.now-slot.known > stallGap
			since := slot.known
			if behind {
				since = max(since, min(f.progress, rp.buffer.joined+catchUpLimit))
			}
			// Our children's deadlines are later than ours, so we try for longer.
			if seq == lw.next && rp.now-since > rp.Delay+time.Second {
				f.noteLateness(rp.Delay)
				lw.skipTo(seq + 1)
			} else if rp.now >= slot.retry {
				rp.request(&round, f, id, slot, rp.now-since)
			}
		}
	}
	for _, p := range round {
		rp.pull(p.to, p.Pull)
	}
	rp.buffer.deliverSkips()
}

func (rp *repairer) pull(to *partner, p Pull) {
	if to.stateAt == 0 || rp.now-to.sentAt > idleAfter/2 {
		// It takes pulls only from partners, and may have forgotten us.
		rp.partners.send(to, rp.partners.stateFor(to))
		to.stateDue, to.sentAt = false, rp.now
	}
	to.solicited, to.activeAt = rp.now, max(to.activeAt, rp.lastTick-1)
	to.allowRepeats(len(p.Pieces))
	rp.partners.send(to, p)
}

// pullWait is how long a piece is left to its standing pull: until slack
// is down to the warning level.
func pullWait(delay time.Duration) time.Duration { return min(delay*2/5, maxPullWait) }

// request decides whom to ask for a piece that has been missing for so long.
func (rp *repairer) request(round *pulls, f *feed, id PieceID, slot *slot, missing time.Duration) {
	if missing < pullWait(rp.Delay) || rp.parents.waitsFor(f) {
		return
	}
	// A parent that reports that it is late will bring the piece, and a second
	// copy would only add to the congestion that made it late.
	if f.attached(rp.now) && (f.behind(rp.now) || missing < f.lag()-rp.parents.leastLag()+stallGap) && missing < rp.Delay {
		return
	}
	if slot.waiting {
		slot.waiting = false
		if p := find(rp.partners.list, func(p *partner) bool { return p.tag == slot.asked }); p != nil {
			p.unanswered = rp.now
		}
	}
	var to *partner
	lastChance := rp.uses(Fallback) && missing >= rp.Delay-rp.fallbackTime(f) && missing < rp.Delay && !slot.lastChance
	if lastChance {
		to = rp.fallbackPartner(f)
	}
	if to == nil {
		coming := slot.known >= f.reached && rp.now-f.progress < stallGap
		if lastChance = false; coming || !rp.uses(Pulls) {
			return
		}
		to = rp.holder(f, id, slot)
	}
	if to != nil && round.add(to, id, lastChance) {
		slot.asked, slot.retry, slot.waiting = to.tag, rp.now+to.answerTimeout(), true
		slot.lastChance = lastChance || slot.lastChance && to.state.Profile.isServer()
		slot.tries++
	}
}

// holder picks the partner most likely to have a piece. Maps are up to a second
// old, so a partner that is supplied by another path counts too.
func (rp *repairer) holder(f *feed, id PieceID, slot *slot) (best *partner) {
	bestCost := Never
	for _, p := range rp.partners.list {
		offer := &p.state.Profile.Offers[f.index]
		held := p.state.Map.holds(id)
		isParent := f.parent != nil && f.parent.to == p
		if rp.now-p.stateAt > 2*stateEvery || offer.Top < id.Layer || offer.Room == Closed && !held ||
			isParent && p.silent(rp.now) || p.state.Profile.Root && !isParent || rp.gossip.penalized(p.peer) {
			continue
		}
		cost := rp.distance(p.route, p.transit.roundTrip()) + rp.jitter(leeway*Time(1+slot.tries))
		if !p.state.Profile.Relay && !p.state.Profile.isServer() {
			cost += spareCost // its uplink is thin
		}
		if !held && (f.backup == nil || f.backup.to != p) {
			cost += 2 * leeway
		}
		if p.tag == slot.asked || rp.now-p.unanswered < goneWait || isParent && !f.attached(rp.now) {
			cost += fullCost
		}
		if cost < bestCost {
			best, bestCost = p, cost
		}
	}
	return best
}

// fallback is whom to ask for a piece at its deadline, or nil.
func (rp *repairer) fallback(f *feed) *member {
	return cmp.Or(rp.help.ready(f.index), rp.gossip.rootMember)
}

// fallbackTime is how long before its play time a piece must be asked of the
// fallback: the measured time to fetch it, and how long ago it left the root.
func (rp *repairer) fallbackTime(f *feed) time.Duration {
	m := rp.fallback(f)
	if m == nil {
		return 0
	}
	fetch := rp.picker.connectTime(m) + rp.picker.roundTripTo(m)
	if l := rp.links.byPeer[m.peer]; l != nil {
		fetch += l.transit.inQueue()
	}
	var age time.Duration
	for r := range rp.parents.current {
		age = max(age, rp.parents.feeds[r.Feed].lag())
	}
	return fetch + min(age, rp.Delay/3) + fallbackMargin
}

// fallbackPartner is the fallback, unless the fault lies above our parent, which
// then turns to it on behalf of all below.
func (rp *repairer) fallbackPartner(f *feed) *partner {
	m := rp.fallback(f)
	if m == nil || rp.now < max(m.ignoredUntil, rp.rootBusy) || m == rp.gossip.rootMember && !rp.picker.mayCallRoot(f) ||
		rp.picker.connectTime(m) > rp.Delay/2 || f.parent != nil && f.parent.answer.Detached && !f.parent.to.silent(rp.now) {
		return nil
	}
	return rp.partners.connect(m.peer)
}

func (rp *repairer) receiveMiss(from *partner, ids Miss) {
	for _, id := range ids {
		if rp.buffer.window == nil {
			return
		}
		if slot := rp.buffer.window.slot(id); slot != nil && slot.asked == from.tag {
			slot.retry, slot.waiting = rp.now+tickEvery*Time(slot.tries-1), false
			if slot.lastChance && from.state.Profile.isServer() {
				rp.rootBusy = rp.now + rp.jitter(2*reviewEvery)
			}
		}
	}
}

// probe tests a partner's claim to be ahead of us while nothing comes. A piece
// that it can show proves the gap, and that our parents withhold or lack it.
func (rp *repairer) probe(p *partner) {
	if !rp.buffer.idle() || rp.now-p.probed < probeAfter || !rp.uses(Pulls) {
		return
	}
	var head streams.Cursor
	if rp.buffer.window != nil {
		head = rp.buffer.window.head()
	}
	var ids []PieceID
	for l := range rp.quality.top + 1 {
		if next := p.state.Map.Layers[l].Next; next > head[l] {
			ids = append(ids, PieceID{l, next - 1})
		}
	}
	if len(ids) > 0 {
		p.probed = rp.now
		rp.pull(p, Pull{Pieces: ids})
	}
}
