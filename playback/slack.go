package playback

import "time"

// playhead models a viewer who plays in real time, θ behind the frames that
// have gone out. How far the frames are ahead of it is the slack. At zero it
// stalls, and it resumes when θ is buffered again; below φ it warns.
type playhead struct {
	theta   time.Duration
	started bool
	at      time.Time // when slack was last brought up to date
	slack   time.Duration
	// ready is the latest DTS that has had its turn, and spacing its distance
	// from the one before. No frame is late before that much has passed.
	ready, spacing time.Duration

	stalled   bool
	stalls    int64
	stallTime time.Duration
}

// phi is three fifths of θ.
func (p *playhead) phi() time.Duration { return p.theta * 3 / 5 }

// run plays on until now. While idle, no frame is due and no slack is spent.
func (p *playhead) run(now time.Time, idle bool) {
	elapsed := max(now.Sub(p.at), 0)
	p.at = now
	switch {
	case !p.started || idle:
	case p.stalled:
		p.stallTime += elapsed
	default:
		// Playing a fiftieth fast or slow, which nobody notices, brings slack back
		// to θ: after a stall, or when the path or the camera's clock has changed.
		p.slack -= elapsed + min(max(p.slack-p.theta, -elapsed/50), elapsed/50)
		if overdue := -p.slack - p.spacing; overdue > 0 {
			p.stalled, p.slack = true, 0
			p.stalls++
			p.stallTime += overdue
		}
	}
}

// extend notes that the stream has gone out up to dts.
func (p *playhead) extend(dts time.Duration) {
	if !p.started {
		p.started, p.ready, p.slack = true, dts, p.theta
	}
	if dts <= p.ready {
		return
	}
	p.spacing = min(dts-p.ready, maxFrameSpacing)
	// Anything over twice θ is skipped, so delay cannot pile up.
	p.slack = min(p.slack+dts-p.ready, 2*p.theta)
	p.ready = dts
	p.stalled = p.stalled && p.slack < p.theta
}
