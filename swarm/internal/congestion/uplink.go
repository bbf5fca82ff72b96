package congestion

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// overuseMemory is how long after overuse nothing is assumed of an uplink.
	overuseMemory = 30 * time.Second
	// UsualUplink is assumed of a home until it is measured. It is still assumed
	// once probes have found no more, since they may have met a slow downlink.
	UsualUplink = 4 * streams.Mbps
	// readingLife is how long one path's reading of the queue stands for all.
	readingLife = 300 * time.Millisecond
	// queueLife is how long a queue is believed in without more feedback. A stream gives some each second.
	queueLife = 1500 * time.Millisecond
)

// Uplink is the bottleneck that all of a host's paths share. The zero value is
// ready, and it is safe for concurrent use.
type Uplink struct {
	mu         sync.Mutex
	controller controller
	history    [Stream + 1]history
	// idleAt is when all that was sent will have passed, at the known capacity.
	idleAt time.Time
	// dropped is the recent loss that no radio explains, on all paths. One path's
	// luck must not show a short queue to pass more than it does.
	dropped tally
	// mostSamples is the most idleSamples that a path has had.
	mostSamples atomic.Int64
	prober      prober
	demand      Demand

	// clearAt is when the newest packet was sent that met no queue, on any path.
	clearAt time.Time
	// rtt is the longest that paths have lately taken to give feedback, fading since rttAt.
	rtt   time.Duration
	rttAt time.Time
	// heard is the path that last gave feedback, and crossChecked when another had before it.
	heard        *Path
	crossChecked time.Time
	// queue is as leastQueued found it at readAt. That path is the one to go by,
	// since the others may add a queue of their own.
	queue       time.Duration
	leastQueued *Path
	readAt      time.Time
}

// Demand is what a host has to send.
type Demand struct {
	// Assumed is taken for the capacity for as long as nothing is measured.
	Assumed streams.Bitrate
	// Trusted says that the user gave it, so that only overuse calls for a measurement.
	Trusted bool
	// CatchUp is the rate at which a newcomer should be sent its backlog.
	CatchUp streams.Bitrate
	// Claimed is the rate that does not give way to the household's other traffic.
	Claimed streams.Bitrate
	// Least is the rate that gives way to nothing, so that sound goes on.
	Least streams.Bitrate
}

// Estimate is what is known of an uplink.
type Estimate struct {
	// Capacity is what it carries, and Rate what to pace bursts at.
	Capacity, Rate streams.Bitrate
	// Queue is the delay that packets now meet there, if that is over the limit.
	Queue time.Duration
	// Shared says that several paths show that, so that it is not a receiver's own.
	Shared bool
	// Measured is false while Capacity is only assumed, and Limited says that
	// overuse has lately shown that there is no more.
	Measured, Limited bool
}

// Estimate notes the present demand, and returns the estimate.
func (u *Uplink) Estimate(now time.Time, d Demand) Estimate {
	u.mu.Lock()
	defer u.mu.Unlock()
	c := &u.controller
	u.demand = d
	c.rate = max(c.rate, u.assumed(now))
	e := Estimate{Capacity: max(c.capacity, minRate), Rate: c.rate, Limited: u.limited(now)}
	if e.Measured = e.Limited || u.prober.started; !e.Measured {
		e.Capacity = max(c.capacity, d.Assumed)
	}
	if u.queued(now) {
		e.Queue, e.Shared = u.queue, u.isCrossChecked(now)
	}
	return e
}

func (u *Uplink) limited(now time.Time) bool { return now.Sub(u.controller.overusedAt) < overuseMemory }

func (u *Uplink) isCrossChecked(now time.Time) bool { return now.Sub(u.crossChecked) < queueLife }

func (u *Uplink) queued(now time.Time) bool {
	return u.controller.overusedAt.After(u.clearAt) && now.Sub(u.readAt) < queueLife
}

func (u *Uplink) assumed(now time.Time) streams.Bitrate {
	switch {
	case u.limited(now):
		return 0
	case u.prober.gap != 0 && !u.demand.Trusted:
		return min(u.demand.Assumed, UsualUplink)
	}
	return u.demand.Assumed
}

// lastDemand is zero for a path that leaves by no uplink.
func (u *Uplink) lastDemand() Demand {
	if u == nil {
		return Demand{}
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.demand
}

func (u *Uplink) sent(m *Mark, c Carrier, bytes int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	m.carrier = u.history[c].add(m.At, bytes)
	m.uplink = u.history[Datagrams].total + u.history[Stream].total
	if m.idle = u.idleAt.Sub(m.At) < timingError; u.idleAt.Before(m.At) {
		u.idleAt = m.At
	}
	// The capacity may be far more than is known, so this must not run far ahead.
	if u.idleAt.Sub(m.At) < readingLife {
		u.idleAt = u.idleAt.Add(max(u.controller.capacity, u.controller.rate*3/4, minRate).TimeFor(bytes))
	}
}

func (u *Uplink) hear(now time.Time, p *Path, rtt time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.rtt, u.rttAt = max(rtt, time.Duration(float64(u.rtt)*math.Exp(-now.Sub(u.rttAt).Seconds()))), now
	if u.heard != nil && u.heard != p {
		u.crossChecked = now
	}
	u.heard = p
	u.mostSamples.Store(max(u.mostSamples.Load(), int64(p.idleSamples)))
}

func (u *Uplink) increase(now time.Time, carrier Carrier, f Feedback, dropped tally) {
	const dropMemory = 100 * time.Millisecond
	u.mu.Lock()
	defer u.mu.Unlock()
	u.dropped.follow(dropped, float64(u.controller.rate.BytesIn(dropMemory)/packetSize+1))
	if f.Delay <= QueueLimit*3/4 && f.At.After(u.clearAt) {
		u.clearAt = f.At
	}
	if c := &u.controller; f.At.After(c.overusedAt) {
		delivered := u.history[carrier].delivered(c.overusedAt, f.At, f.carrier, f.Delay)
		// A queue too short to show overuse drops what the headroom adds.
		headroom := max(uplinkHeadroom-5*u.dropped.share(), backoff)
		c.increase(now, u.rtt, scale(delivered, 1-max(dropped.share(), u.dropped.share())), u.assumed(now), headroom)
	}
}

// wasClearSince reports whether a packet that left after a time met no queue. A
// queue that has stood on some path since then is therefore that path's own.
func (u *Uplink) wasClearSince(t time.Time) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.clearAt.Sub(t) > feedbackTime/2
}

// decrease takes a queue that has stood on a path since a time. It reports
// false if other paths may yet show that it is not the uplink's. One that is not
// growing by our own doing is the household's.
func (u *Uplink) decrease(now time.Time, p *Path, since time.Time, o overuse, growing bool, fair streams.Bitrate) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if now.Sub(since) < u.rtt+3*feedbackTime {
		return false
	}
	if p == u.leastQueued || o.queue < u.queue || now.Sub(u.readAt) > readingLife {
		u.queue, u.leastQueued, u.readAt = o.queue, p, now
		claimed := u.demand.Claimed
		if growing {
			claimed = 0
		} else if !u.isCrossChecked(now) {
			claimed = min(claimed, fair) // the queue may be in another's home
		}
		u.controller.decrease(now, o, claimed, u.demand.Least)
		u.prober.restart(now)
	}
	return true
}
