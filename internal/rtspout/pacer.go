package rtspout

import "time"

const (
	// catchUpSpeed is how much faster than real time a live stream may go over UDP,
	// as it does from its last keyframe to the present.
	catchUpSpeed = 2

	// maxLag is how far sending may fall behind its schedule, and still make that up.
	maxLag = 100 * time.Millisecond

	// maxStep shortens a gap in a recording, in which a client would give up.
	maxStep = 2 * time.Second

	// Over UDP, packets are spread out to udpRate bytes a second, in bursts of
	// udpBurst. A large keyframe would otherwise overflow the client's socket.
	udpRate  = 100_000_000 / 8
	udpBurst = 2 * time.Millisecond
)

// pacer says how long to wait before sending. A recording goes at its own speed,
// as from a camera. A live stream over TCP needs no pacing.
type pacer struct {
	speed int // zero is as fast as frames come
	udp   bool

	reached             time.Duration
	frameDue, packetDue time.Time
}

func newPacer(live, udp bool) pacer {
	switch {
	case !live:
		return pacer{speed: 1, udp: udp}
	case udp:
		return pacer{speed: catchUpSpeed, udp: true}
	}
	return pacer{}
}

func (p *pacer) frame(now time.Time, dts time.Duration) time.Duration {
	if p.speed == 0 {
		return 0
	}
	if p.frameDue.IsZero() {
		p.frameDue, p.reached = now, dts
	}
	step := min(max(dts-p.reached, 0), maxStep)
	p.frameDue, p.reached = later(p.frameDue.Add(step/time.Duration(p.speed)), now.Add(-maxLag)), max(p.reached, dts)
	return p.frameDue.Sub(now)
}

func (p *pacer) packet(now time.Time, bytes int) time.Duration {
	if !p.udp {
		return 0
	}
	p.packetDue = later(p.packetDue, now).Add(time.Duration(bytes) * time.Second / udpRate)
	if ahead := p.packetDue.Sub(now); ahead > udpBurst {
		return ahead
	}
	return 0
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
