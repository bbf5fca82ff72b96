package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// firstEstimate is a modest home uplink, and leastEstimate carries sound.
	firstEstimate = 4 * streams.Mbps
	leastEstimate = 200 * streams.Kbps
	mostEstimate  = 200 * streams.Mbps
	// estimateEvery spans a keyframe, whose burst is the probe.
	estimateEvery = 2 * time.Second
	// A queue that every message met for this long means a clogged uplink.
	cloggedQueue = 80 * time.Millisecond
	// jitterQueue is the queue that means nothing.
	jitterQueue = 8 * time.Millisecond
	// probeTime is the shortest burst that says something about the uplink.
	probeTime = 30 * time.Millisecond
)

// estimator finds the uplink's rate from the delay that children report. Only
// a queue that all of them meet can be ours. It needs no traffic of its own:
// keyframes leave at the estimated rate, and queue if that is too high, long
// before the average load would clog the link.
type estimator struct {
	since Time
	sent  int
	// burst is the longest time that the rate was the limit without a break.
	// The present one, if any, began at burstSince.
	burst      time.Duration
	burstSince Time
	// peak is the longest queue that all children met.
	peak time.Duration
	// proven is set once the uplink has shown a limit.
	proven bool
	doubt  doubt
}

func (e *estimator) notePacing(now Time, held bool) {
	if e == nil {
		return
	}
	if e.burstSince != 0 {
		e.burst = max(e.burst, now-e.burstSince)
	}
	if !held {
		e.burstSince = 0
	} else if e.burstSince == 0 {
		e.burstSince = now
	}
}

func (n *Node) estimateUpload() {
	u := &n.uplink
	e := u.estimator
	if e == nil {
		return
	}
	standing, peak, heard := n.sharedQueue(e.since)
	e.peak = max(e.peak, peak)
	elapsed := n.now - e.since
	audience := n.audience()
	clogged := standing > cloggedQueue
	if heard && audience.few {
		clogged = e.doubt.confirms(n.now, clogged, audience)
	}
	if elapsed < estimateEvery && (!clogged || elapsed < estimateEvery/2) {
		return
	}
	used := streams.RateOf(e.sent, elapsed)
	switch {
	case clogged:
		u.rate, e.proven = min(u.rate, used*100/spareShare)*3/4, true
	case audience.few && standing < cloggedQueue/2 && u.rate < audience.inFull*5/2:
		u.rate = min(u.rate*3/2, audience.inFull*5/2)
	case standing < jitterQueue && e.peak <= 2*jitterQueue && u.rate < n.assumedUpload():
		// Whatever brought it this low has passed, and children on few layers
		// would never fill it enough to show that.
		u.rate = min(u.rate*5/4, n.assumedUpload())
	case e.burst > probeTime && e.peak > 2*jitterQueue:
		// The burst took that much longer to get through than to send. The
		// average still fits, so the present children keep their room.
		drained := streams.RateOf(u.rate.BytesIn(e.burst), e.burst+e.peak)
		needed := n.load(nil) * 100 / spareShare
		if audience.few {
			needed = audience.inFull * 5 / 2
		}
		u.rate, e.proven = min(u.rate, max((u.rate+drained)/2, needed)), true
	case heard && e.burst > probeTime && e.peak < jitterQueue && n.load(nil) > u.share(freeShare)*3/4:
		u.rate += u.rate / 8
	}
	if !e.proven {
		u.rate = max(u.rate, n.assumedUpload())
	}
	u.rate = min(max(u.rate, leastEstimate), mostEstimate)
	*e = estimator{since: n.now, proven: e.proven, doubt: e.doubt}
}

// assumedUpload is the estimate with nothing to go by: enough to pass on any of
// the streams.
func (n *Node) assumedUpload() streams.Bitrate {
	rate := firstEstimate
	for _, s := range n.swarms {
		rate = max(rate, s.rates.upTo(s.wanted)*5/2)
	}
	return rate
}

// sharedQueue is the least queue, standing and peak, that the peers we send to
// have reported since a time. Those behind a relay count only if no other has
// reported, since the relay has a queue of its own.
func (n *Node) sharedQueue(since Time) (standing, peak time.Duration, heard bool) {
	if standing, peak, heard = n.leastQueue(since, Direct); !heard {
		return n.leastQueue(since, Relayed)
	}
	return standing, peak, heard
}

func (n *Node) leastQueue(since Time, route Route) (standing, peak time.Duration, heard bool) {
	for _, s := range n.swarms {
		for _, c := range s.children {
			l := c.partner.link
			if l.route != route || l.transit.reported <= since {
				continue
			}
			all, worst := l.transit.outQueue()
			if !heard {
				standing, peak, heard = all, worst, true
			}
			standing, peak = min(standing, all), min(peak, worst)
		}
	}
	return standing, peak, heard
}
