package mesh

import (
	"slices"
	"time"
)

const (
	// leeway is how long a fresh piece may wait for more pressing ones.
	leeway = 100 * time.Millisecond
	// stalledHeadStart is how far a stalled child may set back those with plenty buffered.
	stalledHeadStart = 500 * time.Millisecond
	// lagStep is the change in lag that children are told of at once.
	lagStep = 120 * time.Millisecond
	// priorityShare is the most of the upload, in percent, that one peer gets out
	// of turn over time, however urgent it claims to be.
	priorityShare = 10
	// firstCopyLead puts a root's first copy ahead of any other that is still of use.
	firstCopyLead = time.Second
)

// scheduler sends items at the budget's pace, so that the queue forms here,
// where it can be put in order, and not in the router.
type scheduler struct {
	*core
	// waiting lists the links with items; resume is when the next may go.
	waiting []*link
	resume  Time
	// wait is how long an item queued now would wait, smoothed to see past a
	// keyframe's burst. toldWait is what children were last told of it.
	wait, toldWait time.Duration
	// clearAt is when the queue was last short.
	clearAt Time
}

func (sc *scheduler) enqueue(l *link, p outgoing) {
	if len(l.queue) == 0 && !slices.Contains(sc.waiting, l) {
		sc.waiting = append(sc.waiting, l)
	}
	l.queue.push(p)
}

// measureWait keeps the lag that we claim honest when the uplink is congested,
// so that children move without haste and do not take us for a cheat.
func (sc *scheduler) measureWait() {
	queued := 0
	for _, l := range sc.waiting {
		if sc.budget.meters(l.route) && !l.busy() {
			for i := 0; i < len(l.queue) && l.queue[i].due <= sc.now+leeway; i++ {
				queued += l.queue[i].size
			}
		}
	}
	if pace := sc.budget.pace; pace > 0 {
		sc.wait += (pace.TimeFor(queued) - sc.wait) / 8
	}
	short, changed := sc.wait < overdue/2, (sc.wait-sc.toldWait).Abs() > lagStep
	if short {
		sc.clearAt = sc.now
	}
	if changed {
		sc.toldWait = sc.wait
	}
	for _, s := range sc.swarms {
		if s.slots.outdated = s.slots.outdated || !short; changed {
			s.parents.pathChanged()
		}
	}
}

// congested reports whether the queue is long enough to take on no joiner.
func (sc *scheduler) congested() bool { return sc.wait > overdue }

// pump sends items for as long as the rate allows.
func (sc *scheduler) pump() {
	sc.resume = Never
	pace, burst := sc.budget.allowance()
	sc.waiting = slices.DeleteFunc(sc.waiting, func(l *link) bool { return !l.queue.expire(sc.now) })
	for {
		paced := !sc.budget.tokens.allows(sc.now, pace, burst) || pace == 0
		l, early, held := sc.nextLink(paced)
		if l == nil {
			if held && pace > 0 {
				sc.resume = sc.budget.tokens.readyAt(pace, burst)
			}
			return
		}
		p := l.queue.pop(sc.now)
		if !l.queue.expire(sc.now) {
			sc.waiting = remove(sc.waiting, l)
		}
		if early {
			l.priority.spend(p.size)
		}
		sc.budget.charge(l.route, OnTheWire(p.size))
		l.handed += p.size
		p.swarm.sentBytes += int64(p.size)
		sc.links.emit(l, p.swarm.key, p.body, p.expires)
	}
}

// nextLink picks the peer to send to. early says that it goes out of turn,
// and held that some peer waits only for the rate.
func (sc *scheduler) nextLink(paced bool) (best *link, early, held bool) {
	bestDue, firstDue := Never, Never
	for _, l := range sc.waiting {
		switch {
		case l.busy():
		case paced && sc.budget.meters(l.route):
			held = true
		default:
			firstDue = min(firstDue, l.queue[0].turn())
			if due := l.queue[0].turn() - sc.headStart(l); due < bestDue {
				best, bestDue = l, due
			}
		}
	}
	return best, best != nil && best.queue[0].turn() > firstDue, held
}

// headStart is how far ahead of its turn a peer in need is served. One that is
// low uses up only the others' leeway, which is to say spare upload; one that
// has stalled may also hold them back.
func (sc *scheduler) headStart(l *link) time.Duration {
	switch {
	case l.need == NoNeed || !sc.uses(Priority) || !sc.mayPrioritize(l):
		return 0
	case l.need == Low:
		return leeway
	}
	return stalledHeadStart
}

func (sc *scheduler) mayPrioritize(l *link) bool {
	perSecond := bytesPerSecond(sc.budget.share(priorityShare))
	return l.priority.allows(sc.now, perSecond, 4*perSecond)
}
