package tab

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// planEvery is how often the mesh's budget follows the estimate.
	planEvery = 100 * time.Millisecond
	// reportEvery is the least time between two reports that a path's delay is taken from.
	reportEvery = 500 * time.Millisecond
)

// upload is what a tab knows of how much it can give.
type upload struct {
	uplink  congestion.Uplink
	ceiling streams.Bitrate
	planAt  mesh.Time
	// late adds up how late timers ran since windowAt.
	late     time.Duration
	windowAt mesh.Time
	// restUntil is when a tab that fell behind relays again, and rest how long it was to wait.
	restUntil mesh.Time
	rest      time.Duration
}

// wall turns the mesh's time into the kind that congestion control takes.
func wall(t mesh.Time) time.Time { return time.Unix(0, int64(t)) }

// noteTimer finds a tab that is short of CPU. Its children would get their pieces late.
func (u *upload) noteTimer(now, due mesh.Time) {
	u.late += max(0, now-due-timerSlack)
	if span := now - u.windowAt; span >= loadWindow {
		if u.late > span/2 {
			if now >= u.restUntil {
				u.rest = min(max(2*u.rest, firstRest), lastRest)
			}
			u.restUntil = now + u.rest
		}
		u.late, u.windowAt = 0, now
	}
}

func (t *Tab) relays() bool {
	return t.choice.Sharing == Relay && t.now >= t.upload.restUntil && !t.peers.unreachable() && t.quality.top == t.choice.Top
}

// planUpload offers a few copies of the stream, or less if the uplink shows a queue.
func (t *Tab) planUpload() {
	u := &t.upload
	u.planAt = t.now + planEvery
	var ceiling streams.Bitrate
	if t.relays() {
		ceiling = min(max(uploadCopies*rateUpTo(&t.quality.rates, streams.Full), leastUpload), mostUpload)
	}
	// The stream's rate wanders, and each change of the ceiling shares the slots out anew.
	if 5*max(ceiling-u.ceiling, u.ceiling-ceiling) > u.ceiling {
		u.ceiling = ceiling
		t.node.SetUpload(ceiling)
	}
	t.node.SetEstimate(u.uplink.Estimate(wall(t.now), t.node.Demand()))
}

// path gives congestion control the delays that a tab's States report, about once a second.
type path struct {
	control *congestion.Path
	// last marks the newest message, and reported the newest before the last report.
	last, reported      congestion.Mark
	reportedAt, pieceAt mesh.Time
}

func (u *upload) noteSent(now mesh.Time, p *path, m mesh.Message) {
	if p.control == nil {
		p.control = congestion.NewPath(&u.uplink, congestion.Stream)
	}
	p.last = p.control.Sent(wall(now), mesh.OnTheWire(mesh.SizeOf(m.Body)))
	if _, ok := m.Body.(*streams.Piece); ok {
		p.pieceAt = now
	}
}

func (p *path) carriesPieces(now mesh.Time) bool { return now-p.pieceAt < time.Second }

func (p *path) report(now mesh.Time, standing, peak, roundTrip time.Duration) {
	if p.control == nil || now-p.reportedAt < reportEvery {
		return
	}
	if !p.reported.At.IsZero() {
		p.control.Update(wall(now), congestion.Feedback{Mark: p.reported, Delay: peak, Queue: standing, RTT: roundTrip})
	}
	p.reported, p.reportedAt = p.last, now
}
