package congestion

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// A probe is as many bytes as the known capacity passes in probeTime, sent
	// probeGain times as fast. It so builds less of a queue than the limit.
	probeTime, probeGain = 45 * time.Millisecond, 3
	// probeFind is the growth that counts as finding more.
	probeFind = 1.2
	// leastProbe suits the thinnest uplink that is of use, and mostProbe shows
	// over 100 Mbit/s. They are in bytes, and leastProbeRate is for the first.
	leastProbe, mostProbe = 8 * packetSize, 200 * packetSize
	leastProbeRate        = 12 * streams.Mbps
	// The gap after a probe that found no more triples from the first to the last of these.
	firstProbeGap, lastProbeGap = time.Second, 81 * time.Second
	// shortProbeGap follows overuse, and every probe while a camera's stream does not fit.
	shortProbeGap = 500 * time.Millisecond
)

// Probe is a packet train to send, whatever the path's rate.
type Probe struct {
	Bytes int
	Rate  streams.Bitrate
}

// prober schedules the packet trains that measure an uplink while it has little
// to send. Each that finds more is followed by a faster one.
type prober struct {
	started bool
	// due is when to send the next, or to conclude the last if before is set.
	due time.Time
	gap time.Duration
	// before is the capacity when the last was sent.
	before streams.Bitrate
}

func (p *prober) restart(now time.Time) {
	p.due, p.gap, p.before = now.Add(shortProbeGap), 0, 0
}

// Probe calls send if a probe is due. Again says that the last one found more.
// Send returns the round trip of the path that it chose, and must not call the uplink.
func (u *Uplink) Probe(now time.Time, send func(p Probe, again bool) (rtt time.Duration)) {
	u.mu.Lock()
	defer u.mu.Unlock()
	p, capacity := &u.prober, max(u.controller.capacity, minRate)
	trusted := u.demand.Trusted && (u.controller.overusedAt.IsZero() || capacity >= u.demand.Assumed)
	switch {
	case now.Before(p.due) || u.queued(now) || trusted:
	case p.before != 0 && capacity < scale(p.before, probeFind):
		if p.gap = min(max(3*p.gap, firstProbeGap), lastProbeGap); capacity < u.demand.Claimed {
			p.gap = shortProbeGap
		}
		p.due, p.before = now.Add(p.gap), 0
	default:
		bytes := min(max(capacity.BytesIn(probeTime), leastProbe), mostProbe)
		rtt := send(Probe{Bytes: bytes, Rate: max(capacity*probeGain, leastProbeRate)}, p.before != 0)
		p.started, p.before, p.due = true, capacity, now.Add(rtt+2*probeTime+feedbackTime)
	}
}
