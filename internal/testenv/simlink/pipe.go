package simlink

import "time"

// tcpOverhead is the IPv4 and TCP headers, with timestamps.
const tcpOverhead = 52

// Pipe is an ideal reliable stream, a baseline that no real TCP beats. It has no
// congestion window: bytes leave as they come, paced at the slower of the two
// lines, and a lost packet is sent again one round trip later. Delivery is in
// order, and every second packet is acknowledged. Its packets share the queues
// with all others. It carries only a count of bytes, and passes any NAT.
type Pipe struct {
	from, to *Machine
	deliver  func(total int64)

	// The network's mutex guards the rest. Offsets count from the stream's start.
	written, sent, inOrder int64
	resend                 []segment
	early                  map[int64]int64 // the ends of segments beyond a gap, by their starts
	arrivals               int
	nextSend               time.Duration
	sending, unreported    bool
}

type segment struct{ start, end int64 }

// NewPipe opens a pipe, which can send after a round trip for the handshake.
// deliver is told how many bytes have arrived in order so far. It must not block.
func NewPipe(from, to *Machine, deliver func(total int64)) *Pipe {
	from.network.mu.Lock()
	defer from.network.mu.Unlock()
	p := &Pipe{from: from, to: to, deliver: deliver, early: map[int64]int64{}}
	p.nextSend = from.network.now() + p.roundTrip()
	return p
}

// Write adds bytes to the stream. It never blocks.
func (p *Pipe) Write(bytes int64) {
	n := p.from.network
	n.mu.Lock()
	defer n.mu.Unlock()
	p.written += bytes
	p.wake(n.now())
}

func (p *Pipe) roundTrip() time.Duration {
	rtt := 2 * p.from.at.To(p.to.at)
	for _, q := range []*queue{&p.from.up, &p.from.down, &p.to.up, &p.to.down} {
		rtt += q.Delay + q.Jitter
	}
	return rtt
}

func (p *Pipe) wake(now time.Duration) {
	if !p.sending && (len(p.resend) > 0 || p.sent < p.written) {
		p.sending = true
		p.from.network.alarm(max(now, p.nextSend), p.sendNext)
	}
}

func (p *Pipe) sendNext(now time.Duration, _ bool) {
	var s segment
	if len(p.resend) > 0 {
		s, p.resend = p.resend[0], p.resend[1:]
	} else {
		s = segment{p.sent, min(p.written, p.sent+int64(min(p.from.up.mtu(), p.to.down.mtu())-tcpOverhead))}
		p.sent = s.end
	}
	n, size := p.from.network, int(s.end-s.start)+tcpOverhead
	f := newFlight()
	f.to, f.size, f.fate = p.to, size, func(at time.Duration, arrived bool) {
		if arrived {
			p.arrive(at, s)
			return
		}
		n.alarm(max(at, now+p.roundTrip()), func(now time.Duration, _ bool) {
			p.resend = append(p.resend, s)
			p.wake(now)
		})
	}
	n.launch(now, p.from, f)
	p.nextSend, p.sending = p.from.up.idleAt, false
	if rate := p.to.down.Rate; rate > 0 {
		p.nextSend = max(p.nextSend, now+rate.TimeFor(size))
	}
	p.wake(now)
}

func (p *Pipe) arrive(now time.Duration, s segment) {
	n := p.from.network
	if p.arrivals++; p.arrivals%2 == 0 {
		ack := newFlight()
		ack.to, ack.size, ack.fate = p.from, tcpOverhead, func(time.Duration, bool) {}
		n.launch(now, p.to, ack)
	}
	if s.start != p.inOrder {
		p.early[s.start] = s.end
		return
	}
	for end, ok := s.end, true; ok; end, ok = p.early[end] {
		delete(p.early, p.inOrder)
		p.inOrder = end
	}
	if !p.unreported {
		p.unreported, n.delivered = true, append(n.delivered, p)
	}
}

func (p *Pipe) report() {
	p.from.network.mu.Lock()
	total := p.inOrder
	p.unreported = false
	p.from.network.mu.Unlock()
	p.deliver(total)
}
