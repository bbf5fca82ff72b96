package mesh

import (
	"slices"
	"time"
)

const (
	// leeway is how long a fresh piece may wait for more pressing ones.
	leeway = 100 * time.Millisecond
	// borrowed is how far a stalled child may set back those with plenty buffered.
	borrowed = 500 * time.Millisecond
	// lagNews is the change in lag that children are told of at once.
	lagNews = 120 * time.Millisecond
	// favourShare is the most of the upload, in percent, that one peer gets out
	// of turn over time, however urgent it claims to be.
	favourShare = 10
	// firstCopyLead puts a root's first copy ahead of any other that is still of use.
	firstCopyLead = time.Second
)

// scheduler sends parcels at the budget's pace, so that the queue forms here,
// where it can be put in order, and not in the router.
type scheduler struct {
	// waiting lists the links with parcels; resume is when the next may go.
	waiting []*link
	resume  Time
	// wait is how long a parcel queued now would wait, smoothed to see past a
	// keyframe's burst. toldWait is what children were last told of it.
	wait, toldWait time.Duration
	// clearAt is when the queue was last short.
	clearAt Time
}

func (n *Node) enqueue(l *link, p parcel) {
	if len(l.queue) == 0 && !slices.Contains(n.scheduler.waiting, l) {
		n.scheduler.waiting = append(n.scheduler.waiting, l)
	}
	l.queue.push(p)
}

// measureWait keeps the lag that we claim honest when the uplink is congested,
// so that children move at leisure and do not take us for a cheat.
func (n *Node) measureWait() {
	u := &n.scheduler
	queued := 0
	for _, l := range u.waiting {
		if n.budget.meters(l.route) && !l.busy() {
			for i := 0; i < len(l.queue) && l.queue[i].due <= n.now+leeway; i++ {
				queued += l.queue[i].size
			}
		}
	}
	if pace := n.budget.pace; pace > 0 {
		u.wait += (pace.TimeFor(queued) - u.wait) / 8
	}
	if u.wait < overdue/2 {
		u.clearAt = n.now
	} else {
		for _, s := range n.swarms {
			s.unsettled = true
		}
	}
	if (u.wait - u.toldWait).Abs() > lagNews {
		u.toldWait = u.wait
		for _, s := range n.swarms {
			s.pathChanged()
		}
	}
}

// congested reports whether the queue is long enough to take on no joiner.
func (u *scheduler) congested() bool { return u.wait > overdue }

// pump sends parcels for as long as the rate allows.
func (n *Node) pump() {
	u := &n.scheduler
	u.resume = Never
	pace, burst := n.budget.allowance()
	u.waiting = slices.DeleteFunc(u.waiting, func(l *link) bool { return !l.queue.expire(n.now) })
	for {
		paced := !n.budget.tokens.allows(n.now, pace, burst) || pace == 0
		l, favoured, held := n.nextLink(paced)
		if l == nil {
			if held && pace > 0 {
				u.resume = n.budget.tokens.readyAt(pace, burst)
			}
			return
		}
		p := l.queue.pop(n.now)
		if p.lead > 0 && n.budget.meters(l.route) && p.swarm.shedsLate(&p) {
			u.waiting = slices.DeleteFunc(u.waiting, func(l *link) bool { return len(l.queue) == 0 })
			continue
		}
		if !l.queue.expire(n.now) {
			at := slices.Index(u.waiting, l)
			u.waiting = slices.Delete(u.waiting, at, at+1)
		}
		if favoured {
			l.favour.spend(p.size)
		}
		n.Charge(l.route, OnTheWire(p.size))
		l.handed += p.size
		p.swarm.sentBytes += int64(p.size)
		n.emit(l, p.swarm.key, p.body, p.expires)
	}
}

// nextLink picks the peer to send to. favoured says that it goes out of turn,
// and held that some peer waits only for the rate.
func (n *Node) nextLink(paced bool) (best *link, favoured, held bool) {
	u := &n.scheduler
	bestDue, firstDue := Never, Never
	for _, l := range u.waiting {
		switch {
		case l.busy():
		case paced && n.budget.meters(l.route):
			held = true
		default:
			firstDue = min(firstDue, l.queue[0].turn())
			if due := l.queue[0].turn() - n.headStart(l); due < bestDue {
				best, bestDue = l, due
			}
		}
	}
	return best, best != nil && best.queue[0].turn() > firstDue, held
}

// headStart is how far ahead of its turn a peer in need is served. One that is
// low uses up only the others' leeway, which is to say spare upload; one that
// has stalled may also hold them back.
func (n *Node) headStart(l *link) time.Duration {
	switch {
	case l.need == Content || !n.uses(Priority) || !n.mayFavour(l):
		return 0
	case l.need == Low:
		return leeway
	}
	return borrowed
}

func (n *Node) mayFavour(l *link) bool {
	perSecond := bytesPerSecond(n.budget.share(favourShare))
	return l.favour.allows(n.now, perSecond, 4*perSecond)
}
