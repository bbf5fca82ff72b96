package session

import "time"

// lossMemory, in packets, lets repair follow a change within a few frames.
const lossMemory = 100

// path is what reports have told of the direction to the peer.
type path struct {
	next, count uint64    // of the last report
	advanced    time.Time // when next last grew: the proof that packets arrive

	rtt       time.Duration
	baseRTT   lowest
	congested bool
	radio     tally // loss while no queue stood

	epoch      epoch
	epochStart time.Time
	governor   governor
}

// restart forgets what may have changed while the lane was off.
func (p *path) restart(now time.Time, loss float64) {
	const weight = 20 // packets
	p.radio = tally{sent: weight, lost: weight * loss}
	p.advanced, p.epochStart = now, now
	p.epoch, p.congested = epoch{}, false
	p.governor = governor{rate: startRate, ceiling: p.governor.ceiling, gain: maxGain}
}

// update says whether the report shows fresh loss without delay.
func (p *path) update(now time.Time, clock stamp, r *report) (lossy bool) {
	if r.next <= p.next || r.count < p.count {
		return false
	}
	sent := float64(r.next - p.next)
	more := tally{sent: sent, lost: sent - float64(r.count-p.count)} // negative after reordering
	p.next, p.count, p.advanced = r.next, r.count, now

	sample := min(max(clock.since(r.echo), time.Microsecond), maxSilence)
	if p.rtt == 0 {
		p.rtt = sample
	}
	p.rtt += (sample - p.rtt) / 8
	p.baseRTT.add(now, sample, baseSpan)

	// Loss from congestion must never bring more repair.
	limit := queueLimit(p.baseRTT.value())
	if p.congested = r.queueing > limit; !p.congested {
		p.radio.follow(more, lossMemory)
	}

	e := &p.epoch
	e.reported.add(more)
	if e.length = now.Sub(p.epochStart); e.length >= max(minEpoch, p.rtt) {
		e.queueing, e.queueLimit, e.rtt, e.radioLoss = r.queueing, limit, p.rtt, p.radio.share()
		p.governor.decide(e)
		p.epoch, p.epochStart = epoch{}, now
	}
	return !p.congested && more.lost > 0
}

func (p *path) conditions() conditions {
	return conditions{loss: p.radio.share(), round: p.rtt + nackInterval, congested: p.congested}
}
