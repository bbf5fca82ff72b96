package congestion

import (
	"math/rand/v2"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const ms = time.Millisecond

// bottleneck is a first-in, first-out queue.
type bottleneck struct {
	rate   streams.Bitrate
	idleAt time.Time
	// depth, unless zero, is the wait at which it drops packets.
	depth time.Duration
}

func (b *bottleneck) pass(at time.Time) time.Time {
	if b.idleAt.Before(at) {
		b.idleAt = at
	}
	b.idleAt = b.idleAt.Add(b.rate.TimeFor(packetSize))
	return b.idleAt
}

// flow is a path, with the receiver at its end.
type flow struct {
	*Path
	downlink bottleneck
	oneWay   time.Duration
	loss     float64
	// offered is what there is to send.
	offered  streams.Bitrate
	sendAt   time.Time
	reportAt time.Time
	flying   []packet
	arrived  int
}

type packet struct {
	Mark
	delay time.Duration
	lost  bool
}

// host sends flows through one uplink, at the paces that the package gives.
type host struct {
	now    time.Time
	random *rand.Rand
	uplink Uplink
	line   bottleneck
	sendAt time.Time
	flows  []*flow
	// probed is how many bytes probes have taken.
	probed int
}

func newHost(line streams.Bitrate) *host {
	return &host{now: time.Unix(1e9, 0), random: rand.New(rand.NewPCG(1, 2)), line: bottleneck{rate: line}}
}

// addFlow greets a receiver, as a lane does before it carries anything.
func (h *host) addFlow(downlink streams.Bitrate, oneWay time.Duration) *flow {
	f := &flow{Path: NewPath(&h.uplink, Datagrams), downlink: bottleneck{rate: downlink}, oneWay: oneWay}
	h.flows = append(h.flows, f)
	for range 4 {
		h.send(f, h.now)
		h.run(2*oneWay + 2*feedbackTime)
	}
	return f
}

func (h *host) estimate() Estimate {
	return h.uplink.Estimate(h.now, Demand{Assumed: 4 * streams.Mbps})
}

func (h *host) queue() time.Duration { return max(0, h.line.idleAt.Sub(h.now)) }

func (h *host) send(f *flow, at time.Time) {
	p := packet{Mark: f.Sent(at, packetSize), lost: h.random.Float64() < f.loss}
	if h.line.depth != 0 && h.line.idleAt.Sub(at) > h.line.depth {
		p.lost = true
	} else {
		p.delay = f.downlink.pass(h.line.pass(at)).Sub(at)
	}
	f.flying = append(f.flying, p)
}

func (h *host) run(d time.Duration) {
	for end := h.now.Add(d); h.now.Before(end); h.now = h.now.Add(ms) {
		pace := h.estimate().Rate
		for _, i := range h.random.Perm(len(h.flows)) {
			f := h.flows[i]
			for f.offered > 0 && !h.now.Before(f.sendAt) && !h.now.Before(h.sendAt) {
				h.send(f, h.now)
				f.sendAt, h.sendAt = h.next(f.sendAt, min(f.offered, f.Rate())), h.next(h.sendAt, pace)
			}
			h.report(f)
		}
	}
}

// next is when a pacer lets another packet go. It makes up for a short wait.
func (h *host) next(last time.Time, rate streams.Bitrate) time.Time {
	return h.now.Add(rate.TimeFor(packetSize) - min(h.now.Sub(last), 2*ms))
}

// probe runs with nothing to send but probes.
func (h *host) probe(f *flow, d time.Duration) {
	for end := h.now.Add(d); h.now.Before(end); h.run(feedbackTime) {
		var train Probe
		h.uplink.Probe(h.now, func(p Probe, _ bool) time.Duration { train = p; return 2 * f.oneWay })
		for sent := 0; sent < train.Bytes; sent += packetSize {
			h.send(f, h.now.Add(train.Rate.TimeFor(sent)))
		}
		h.probed += train.Bytes
	}
}

func (h *host) report(f *flow) {
	if h.now.Before(f.reportAt) {
		return
	}
	fb, taken := Feedback{RTT: 2 * f.oneWay, Queue: time.Hour}, 0
	for i, p := range f.flying {
		if p.At.Add(p.delay + 2*f.oneWay).After(h.now) {
			break
		}
		if !p.lost {
			fb.Mark, fb.Delay, fb.Queue = p.Mark, p.delay, min(fb.Queue, p.delay)
			fb.Packets, fb.Lost, taken = i+1, fb.Lost+i-taken, i+1
		}
	}
	if taken > 0 {
		f.flying, f.reportAt, f.arrived = f.flying[taken:], h.now.Add(feedbackTime), f.arrived+fb.Packets-fb.Lost
		f.Update(h.now, fb)
	}
}

// measure runs for a while, and returns what a flow's receiver got and the uplink's mean queue.
func (h *host) measure(f *flow) (rate streams.Bitrate, queue time.Duration) {
	const samples, gap = 100, 50 * ms
	before := f.arrived
	for range samples {
		h.run(gap)
		queue += h.queue() / samples
	}
	return streams.RateOf((f.arrived-before)*packetSize, samples*gap), queue
}
