package congestion

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// startRate is the least that is assumed of a path while it shows no queue.
	// It is within most downlinks.
	startRate = 6 * streams.Mbps
	// leastStretch is how long a queue must stand for its slope to show through jitter.
	leastStretch = 100 * time.Millisecond
	// growth is the share of what is sent that must fail to pass, by queuing or
	// by loss, for a queue to count as our own doing.
	growth = 0.1
	// shortQueue is less than any router's queue holds when it overflows.
	shortQueue = 12 * time.Millisecond
	// packetSize is a full packet, in IP bytes.
	packetSize = 1260
)

// Mark says when a packet was sent, and how much had been by then.
type Mark struct {
	At time.Time
	// These totals are of its path, of all paths of the same carrier, and of all.
	path, carrier, uplink int64
	// idle says that nothing of ours should have been waiting at the uplink.
	idle bool
}

// Feedback is a receiver's report, up to the newest packet that it has got.
type Feedback struct {
	// Mark is that packet's, and Delay how much longer it took than over an empty path.
	Mark
	Delay time.Duration
	// Queue is the least such delay of recent packets, which leaves out jitter.
	Queue time.Duration
	RTT   time.Duration
	// Packets were sent since the last feedback, and Lost of them did not arrive.
	Packets, Lost int
}

// Carrier says how a path's packets leave.
type Carrier uint8

// The carriers.
const (
	Datagrams Carrier = iota // when they are counted
	Stream                   // some time after, as a transport of its own decides
)

// Path is the way to one peer. It is not safe for concurrent use.
type Path struct {
	// uplink is nil for a path within the home.
	uplink  *Uplink
	carrier Carrier
	// idleSamples counts the feedback on packets that met an idle uplink.
	idleSamples int
	calibrated  bool
	controller  controller
	history     history
	policer     policer
	tfrc        tfrc
	// loss is from any cause, and radio that with no queue to explain it.
	loss, radio tally

	// stretch is the first feedback, and the loss since, of a queue that has yet to be judged.
	stretch *stretch
}

type stretch struct {
	first Feedback
	loss  tally
}

// times says how long the packets up to f's took to send, and to pass a bottleneck that was never idle.
func (s *stretch) times(f Feedback) (sending, passing time.Duration) {
	sending = f.At.Sub(s.first.At)
	return sending, max(sending+f.Delay-s.first.Delay, sending/4)
}

// NewPath starts a path that leaves by an uplink, or with nil by none.
func NewPath(u *Uplink, c Carrier) *Path {
	return &Path{uplink: u, carrier: c, controller: controller{rate: startRate, capacity: scale(startRate, 1/pathHeadroom)}}
}

// Rate is what to pace the path's packets at, repair included.
func (p *Path) Rate() streams.Bitrate { return max(p.policer.limit(p.controller.rate), minRate) }

// RadioLoss is the share of packets that is lost while no queue stands.
func (p *Path) RadioLoss() float64 { return p.radio.share() }

// Congested reports whether a queue stands on the path.
func (p *Path) Congested() bool { return p.stretch != nil && p.stretch.first.Queue > QueueLimit }

// Calibrated reports whether the delay of the empty path is known. A path that
// began behind a queue takes that for its own length, and so for no queue at all.
func (p *Path) Calibrated() bool { return p.carrier == Stream || p.calibrated }

// calibrate counts a packet that met an idle uplink. While better known paths are
// at hand, it takes more of them.
func (p *Path) calibrate() {
	const least, most = 3, 30
	p.idleSamples++
	p.calibrated = p.calibrated || p.idleSamples >= min(max(int(p.uplink.mostSamples.Load())/2, least), most)
}

// Sent counts a packet's IP bytes, and returns the mark for feedback on it.
func (p *Path) Sent(now time.Time, bytes int) Mark {
	m := Mark{At: now, path: p.history.add(now, bytes)}
	if p.uplink != nil {
		p.uplink.sent(&m, p.carrier, bytes)
	}
	return m
}

// Update takes feedback, which must be on a later packet than the last.
func (p *Path) Update(now time.Time, f Feedback) {
	const lossMemory, radioMemory = 512, 100 // packets
	more := tallyOf(f)
	if p.loss.follow(more, lossMemory); f.idle {
		p.calibrate()
	}
	if p.uplink != nil {
		p.uplink.hear(now, p, f.RTT)
	}
	if rate, policed := p.policer.step(f); policed {
		p.controller.rate, p.controller.capacity, p.controller.overusedAt = min(p.controller.rate, rate), scale(rate, 1/pathHeadroom), f.At
	}
	p.tfrc.update(f)
	limit := p.queueLimit()
	if f.Queue <= limit {
		p.increase(now, f, tally{sent: more.sent, lost: more.sent * (1 - p.passed(more))})
	}
	if f.Queue <= shortQueue {
		p.radio.follow(more, radioMemory) // loss from congestion must never bring more repair
	}
	switch {
	case f.Delay <= limit:
		p.stretch = nil
	case p.stretch == nil:
		p.stretch = &stretch{first: f}
	default:
		p.stretch.loss.add(more)
		// The faster a queue grows, the sooner its slope is plain.
		if sending, passing := p.stretch.times(f); f.Queue > limit && sending+passing >= 2*leastStretch {
			p.judge(now, f)
		}
	}
}

// passed is the share of packets that got through the bottleneck, before the radio took its own.
func (p *Path) passed(t tally) float64 {
	return min((1-t.share())/(1-min(p.radio.share(), maxRadioLoss)), 1)
}

func (p *Path) increase(now time.Time, f Feedback, dropped tally) {
	assumed := max(startRate, p.uplink.lastDemand().CatchUp)
	if c := &p.controller; !p.policer.inDoubt() {
		c.increase(now, f.RTT, p.history.delivered(c.overusedAt, f.At, f.path, f.Delay), assumed, pathHeadroom)
	}
	if p.uplink != nil && p.Calibrated() {
		p.uplink.increase(now, p.carrier, f, dropped)
	}
}

// judge gives a queue to the controller whose bottleneck it is at, once that is known.
func (p *Path) judge(now time.Time, f Feedback) {
	first, passed := p.stretch.first, p.passed(p.stretch.loss)
	sending, passing := p.stretch.times(f)
	over := func(bytes int64) overuse {
		return overuse{until: f.At, delivered: scale(streams.RateOf(int(bytes), passing), passed), queue: f.Queue, rtt: f.RTT}
	}
	fair := p.tfrc.rate(f.RTT)
	growing := p.passed(p.loss)*float64(sending) < (1-growth)*float64(passing)
	switch {
	case p.uplink == nil || f.Queue <= QueueLimit || p.uplink.wasClearSince(first.At):
		// A download on the viewer's line yields only to loss. If the queue is the
		// viewer's own doing, it lowers its quality.
		p.controller.decrease(now, over(f.path-first.path), fair, p.uplink.lastDemand().Least)
	case !p.uplink.decrease(now, p, first.At, over(f.uplink-first.uplink), growing, fair):
		return
	}
	p.stretch = &stretch{first: f}
}

// queueLimit is lower on a poor radio. TCP's window stays small there, so that a
// download loses as much of its rate as our queue adds to its round trip. It takes
// many loss events to show that, and not one burst among a new path's few packets.
func (p *Path) queueLimit() time.Duration {
	const poorLoss, poorInterval = 0.03, 60
	if p.radio.share() > poorLoss && p.tfrc.packetsPerEvent() < poorInterval {
		return shortQueue
	}
	return QueueLimit
}
