package mesh

import "time"

const (
	// noticeableQueue is more than a frame's own packets cause.
	noticeableQueue = 35 * time.Millisecond
	// compareAfter is how long a sole parent is slow before it is compared with other partners.
	compareAfter = 200 * time.Millisecond
	// leaveEvery keeps a wrong diagnosis from using up all parents.
	leaveEvery = time.Minute
)

// queueSearch covers one period in which every parent's messages meet a queue.
type queueSearch struct {
	// slowSince is when it began, or zero outside one.
	slowSince Time
	// asked is set once other partners were asked for a message, and blamed while
	// theirs show that the queue is the parent's own.
	asked, blamed bool
}

// locateQueue finds out whose a queue is. Several parents are not all slow by
// chance, but a sole one may be, which shows when another peer's messages pass
// without a wait. It is then replaced.
func (d *downlink) locateQueue(parents []*link, queue time.Duration) {
	if queue < noticeableQueue {
		d.queueSearch = queueSearch{}
		return
	}
	if d.slowSince == 0 {
		d.slowSince = d.now
	}
	for _, l := range parents {
		// Its acknowledgement gives the transport a fresh round trip.
		d.links.send(l, Key{}, Beat{})
	}
	if d.blamed = false; len(parents) > 1 || d.now-d.slowSince < compareAfter {
		return
	}
	d.compareWithOthers(parents[0])
	if d.blamed && queue > lateMargin && d.now-d.slowSince > reviewEvery && d.now-d.leftAt > leaveEvery {
		d.leftAt = d.now
		for _, s := range d.swarms {
			for r := range s.parents.current {
				s.parents.feeds[r.Feed].blamed = s.parents.feeds[r.Feed].blamed || r.to.link == parents[0]
			}
		}
	}
}

func (d *downlink) compareWithOthers(parent *link) {
	prompt, queued := false, false
	for _, s := range d.swarms {
		for _, p := range s.partners.list {
			if p.link == parent || p.route == Loopback || p.route.Local() != parent.route.Local() || !d.knowsEmpty(p.link) {
				continue
			}
			if !d.asked {
				p.stateDue, p.wantsPeers = true, true
			}
			if p.heard > max(d.slowSince+compareAfter, d.now-2*stateEvery) {
				waits := p.transit.inQueueNow() > noticeableQueue/3
				prompt, queued = prompt || !waits, queued || waits
			}
		}
	}
	d.asked, d.blamed = true, prompt && !queued
}
