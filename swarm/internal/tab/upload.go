package tab

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// upload decides how much a tab offers to others.
//
// Each data channel has congestion control of its own, so a queue on one says
// little of the uplink: it may be that channel's window, or the other tab's line
// or CPU. The uplink is judged by the way to the gateway, which shares it and carries
// nearly nothing. As in LEDBAT (RFC 6817), a queue that stands there is ours to drain.
type upload struct {
	offered streams.Bitrate
	// limit is what the uplink was found to carry, or else mostUpload. It does not grow during hold.
	limit streams.Bitrate
	hold  backoff
	// last is the gateway's last report, and probedAt when it was last sent a message to time.
	last     reading
	probedAt mesh.Time

	// late adds up how late timers ran since windowAt. A tab that is short of CPU offers nothing during rest.
	late     time.Duration
	windowAt mesh.Time
	rest     backoff
}

// reading is the uplink's queue at a time, and how many bytes had been sent by then.
type reading struct {
	at    mesh.Time
	queue time.Duration
	sent  int64
}

// noteTimer finds a tab that is short of CPU. Its children would get their pieces late.
func (u *upload) noteTimer(now, due mesh.Time) {
	u.late += max(0, now-due-timerSlack)
	if span := now - u.windowAt; span >= loadWindow {
		if u.late > span/2 {
			u.rest.start(now, firstRest, lastRest)
		}
		u.late, u.windowAt = 0, now
	}
}

// noteQueue lowers the limit to below what got through while a queue stands, and otherwise lets it grow.
func (u *upload) noteQueue(r reading) {
	span := r.at - u.last.at
	if span < leastReadingSpan {
		return
	}
	switch {
	case r.queue > fullUplink && r.sent > u.last.sent:
		// What the queue grew by has yet to get through.
		delivered := streams.RateOf(int(r.sent-u.last.sent), max(span+r.queue-u.last.queue, span/2))
		u.limit = min(u.limit, delivered*drainShare/100)
		u.hold.start(r.at, firstRest, lastRest)
	case !u.hold.waits(r.at):
		u.limit = min(u.limit+max(u.limit/limitGrowth, leastLimitStep), mostUpload)
	}
	u.last = r
}

// readUplink takes in what the gateway's State says of how long our messages waited.
func (t *Tab) readUplink() {
	if standing, _, _, ok := t.node.Transit(GatewayID); ok {
		st, _ := t.node.Status(t.stream)
		t.upload.noteQueue(reading{t.now, standing, st.SentBytes})
	}
}

// probeUplink goes with a piece. It gives the gateway enough messages to tell a
// queue that stands from a keyframe's burst, or from a packet that was sent again.
func (t *Tab) probeUplink() {
	if t.now-t.upload.probedAt >= probeEvery {
		t.upload.probedAt = t.now
		t.sendToGateway(restamp(t.now, mesh.Message{Stream: mesh.KeyOf(t.stream), Body: mesh.Beat{}}))
	}
}

func (t *Tab) relays() bool {
	return t.choice.Sharing == Relay && !t.upload.rest.waits(t.now) && !t.peers.unreachable() && t.quality.top == t.choice.Top
}

// planUpload offers a few copies of the stream, or what the uplink carries if that is less.
func (t *Tab) planUpload() {
	u := &t.upload
	var offer streams.Bitrate
	if t.relays() {
		offer = min(max(uploadCopies*rateUpTo(&t.quality.rates, streams.Full), leastUpload), u.limit)
	}
	// The stream's rate wanders, and each change shares the slots out anew.
	if 10*max(offer-u.offered, u.offered-offer) > u.offered {
		u.offered = offer
		t.node.SetUpload(offer)
	}
}
