package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// noticeableQueue is more than a frame's own packets cause.
	noticeableQueue = 35 * time.Millisecond
	// witnessAfter is how long a sole parent is slow before others are asked to speak.
	witnessAfter = 200 * time.Millisecond
	// leaveEvery keeps witnesses that are wrong from using up all parents.
	leaveEvery = time.Minute
)

// inquiry looks into one spell in which every parent's messages meet a queue.
type inquiry struct {
	// slowSince is when it began, or zero outside one.
	slowSince Time
	// asked is set once witnesses have been called, and blamed while they say
	// that the queue is the parent's own.
	asked, blamed bool
}

// lookIntoQueue finds out whose a queue is. Several parents are not all slow by
// chance, but a sole one may be, which shows when another peer's messages pass
// without a wait. It is then replaced.
func (n *Node) lookIntoQueue(parents []*link, queue time.Duration) {
	d := &n.downlink
	if queue < noticeableQueue {
		d.inquiry = inquiry{}
		return
	}
	if d.slowSince == 0 {
		d.slowSince = n.now
	}
	for _, l := range parents {
		// Its acknowledgement gives the transport a fresh round trip.
		n.send(l, Key{}, Beat{})
	}
	if d.blamed = false; len(parents) > 1 || n.now-d.slowSince < witnessAfter {
		return
	}
	n.hearWitnesses(parents[0])
	if d.blamed && queue > dawdle && n.now-d.slowSince > reviewEvery && n.now-d.leftAt > leaveEvery {
		d.leftAt = n.now
		n.leaveParent(parents[0])
	}
}

func (n *Node) hearWitnesses(parent *link) {
	d := &n.downlink
	prompt, queued := false, false
	for _, s := range n.swarms {
		for _, p := range s.partners {
			if p.link == parent || p.route == Loopback || p.route.Local() != parent.route.Local() || !d.knowsEmpty(p.link) {
				continue
			}
			if !d.asked {
				p.stale, p.lonely = true, true
			}
			if p.heard > max(d.slowSince+witnessAfter, n.now-2*stateEvery) {
				waits := p.transit.inQueueNow() > noticeableQueue/3
				prompt, queued = prompt || !waits, queued || waits
			}
		}
	}
	d.asked, d.blamed = true, prompt && !queued
}

// leaveParent has a parent's feeds look for others, as they do when it is late
// beside the rest.
func (n *Node) leaveParent(parent *link) {
	for _, s := range n.swarms {
		for i := range streams.Substreams {
			if f := &s.feeds[i]; f.parent != nil && f.parent.to.link == parent {
				f.blamed = true
			}
		}
	}
}
