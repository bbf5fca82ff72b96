package sim

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// recordLife is how long the directory goes on naming a peer that died.
const recordLife = 3 * time.Minute

// Congestion control takes probeTime to measure a new uplink, and measureTime to find that one has changed.
const probeTime, measureTime = 1500 * time.Millisecond, 400 * time.Millisecond

// Peer drives one node, as the libp2p driver does. It is a [trial.Viewer].
type Peer struct {
	ID    mesh.PeerID
	Index int
	Node  *mesh.Node
	// Seat.Uplink may be changed at any time.
	Seat   trial.Seat
	Screen *trial.Screen
	// Deliver, if set, is given what the node delivers.
	Deliver func(streams.Event)
	// Stuck makes it a peer that reads no pieces: its connections never drain.
	Stuck bool
	// Sent counts IP bytes.
	Sent int64
	// Dead is set when it is killed, and Finished and Left by the node's notices.
	Dead, Finished, Left bool

	world  *World
	links  links
	tickAt mesh.Time
	// idleAt is when the uplink will have sent all that it holds.
	idleAt time.Duration
	// flushed lists the peers that pieces were just sent to.
	flushed []mesh.PeerID
}

// Watch joins the swarm.
func (p *Peer) Watch() {
	prefs := p.world.Preferences
	prefs.Top = p.Seat.Top
	if p.Seat.Line != nil && p != p.world.Helper {
		// It goes by the usual assumption until its probes have measured the uplink.
		p.world.At(p.world.Now()+probeTime-measureTime, func() { p.SetUplink(p.Seat.Uplink) })
	}
	p.Step(func(now mesh.Time) {
		p.Node.SetReach(reachOf(p.Seat.Line))
		if p.Node.Watch(now, p.world.stream, prefs); p.world.Helper != nil {
			p.Node.MeetHelper(now, p.world.stream, p.world.Helper.ID)
		}
	})
}

// Kill stops the peer without a word.
func (p *Peer) Kill() {
	p.Dead, p.Node, p.links = true, nil, links{}
	p.world.At(p.world.Now()+recordLife, p.withdraw)
}

// Freeze is the same to the others as Kill.
func (p *Peer) Freeze() { p.Kill() }

// Sleep stops the peer for a while. What is sent to it meanwhile is lost.
func (p *Peer) Sleep(d time.Duration) {
	p.Dead = true
	p.world.At(p.world.Now()+d, func() {
		p.Dead, p.tickAt = false, mesh.Never
		p.Step(func(now mesh.Time) { p.Node.Tick(now) })
	})
}

// SetUplink changes the uplink's speed. The node finds that out a little later.
func (p *Peer) SetUplink(rate streams.Bitrate) {
	p.Seat.Uplink = rate
	p.world.At(p.world.Now()+measureTime, func() {
		p.Step(func(mesh.Time) { p.Node.SetEstimate(congestion.Estimate{Capacity: rate, Rate: rate, Measured: true}) })
	})
}

// Leave leaves the swarm politely.
func (p *Peer) Leave() { p.Step(func(now mesh.Time) { p.Node.Leave(now, p.world.stream) }) }

// Status describes the peer's part in the swarm.
func (p *Peer) Status() (st mesh.Status) {
	if !p.Dead {
		st, _ = p.Node.Status(p.world.stream)
	}
	return st
}

// Children counts the standing pulls that it serves.
func (p *Peer) Children() (count int) {
	for _, c := range p.Status().Children {
		count += len(c.Feeds)
	}
	return count
}

func (p *Peer) withdraw() {
	p.world.announced = slices.DeleteFunc(p.world.announced, func(other *Peer) bool { return other == p })
}

// Step gives the node an event, and does what it asks in return.
func (p *Peer) Step(happen func(now mesh.Time)) {
	if p.Dead {
		return
	}
	now := mesh.Epoch + p.world.Now()
	happen(now)
	for held := true; held; {
		p.Node.Drain(now, p.perform)
		held = false
		for _, to := range p.flushed {
			held = p.Node.Flushed(to) || held
		}
		p.flushed = p.flushed[:0]
	}
	if at := p.Node.Deadline(); at < p.tickAt {
		p.tickAt = at
		p.world.calendar.add(event{at: at - mesh.Epoch, to: p})
	}
}

func (p *Peer) tick(at time.Duration) {
	if mesh.Epoch+at == p.tickAt {
		p.tickAt = mesh.Never
		p.Step(func(now mesh.Time) { p.Node.Tick(now) })
	}
}

func (p *Peer) perform(out *mesh.Output) {
	w := p.world
	for i := range out.Sends {
		p.Send(w.Peer(out.Sends[i].To), out.Sends[i].Message)
	}
	for _, d := range out.Deliveries {
		if d.Piece != nil && p.Screen != nil {
			p.Screen.Add(w.Now(), d.Piece)
		}
		if p.Deliver != nil {
			p.Deliver(d.Event)
		}
	}
	for _, n := range out.Notices {
		p.notice(n)
		if w.Notice != nil {
			w.Notice(p, n)
		}
	}
}

func (p *Peer) notice(n mesh.Notice) {
	w := p.world
	switch n.Kind {
	case mesh.Search:
		w.lookUp(p)
	case mesh.Announce:
		w.announced = append(w.announced, p)
	case mesh.Called:
		w.At(w.Now(), p.Watch)
	case mesh.Uncalled:
		w.At(w.Now(), p.Leave)
	case mesh.Failed:
		panic(n.Err)
	case mesh.Finished:
		p.Finished = true
	case mesh.Left:
		p.Left = true
		p.withdraw()
	case mesh.HangUp:
		other := w.Peer(n.Peer)
		p.links.remove(other)
		w.At(max(w.Now(), p.idleAt)+oneWay(p, other), func() {
			if other.links.has(p) && !p.links.has(other) {
				other.links.remove(p)
				other.Step(func(now mesh.Time) { other.Node.LinkFailed(now, p.ID) })
			}
		})
	}
}

// Send sends a message. Tests call it to make a peer misbehave.
func (p *Peer) Send(to *Peer, m mesh.Message) {
	w := p.world
	var holdUp time.Duration
	if isMedia(m) && !to.Stuck {
		p.flushed = append(p.flushed, to.ID)
	}
	l, connected := p.connect(to)
	if w.Tamper != nil {
		holdUp = w.Tamper(p, to, &m)
	}
	if !connected || m.Body == nil {
		return
	}
	size, media := w.measure(m), isMedia(m)
	packets := (size + packetPayload - 1) / packetPayload
	arrival := w.Now() + time.Millisecond
	if l.route != mesh.LAN {
		arrival = p.transmit(size+packets*packetOverhead, media) + oneWay(p, to) + w.disturbance(p, to, packets)
		if !to.Dead {
			to.transmit((packets+1)/2*packetOverhead, media)
		}
	}
	if l.ready > w.Now() {
		m.Sent += mesh.StampOf(l.ready - w.Now())
		arrival = max(arrival, l.ready+oneWay(p, to))
	}
	w.calendar.add(event{at: arrival + holdUp, to: to, from: p, message: m, size: size})
}

func isMedia(m mesh.Message) bool {
	switch m.Body.(type) {
	case *streams.Piece, *mesh.Parity:
		return true
	}
	return false
}

// measure gives a message's encoded size.
func (w *World) measure(m mesh.Message) (size int) {
	if piece, ok := m.Body.(*streams.Piece); ok {
		m.Body, size = mesh.Beat{}, len(piece.Bytes())
	}
	w.scratch = w.codec.AppendFrame(w.scratch[:0], m)
	return size + len(w.scratch)
}

// transmit puts bytes on the uplink, and returns when they will have left.
func (p *Peer) transmit(bytes int, media bool) time.Duration {
	w := p.world
	p.Sent += int64(bytes)
	w.traffic.All += int64(bytes)
	if !media {
		w.traffic.Control += int64(bytes)
	}
	p.idleAt = max(p.idleAt, w.Now()) + p.Seat.Uplink.TimeFor(bytes)
	return p.idleAt
}

func (p *Peer) connect(to *Peer) (link, bool) {
	if l, ok := p.links.get(to); ok {
		return l, true
	}
	w := p.world
	trips, ok := tripsToConnect(p, to)
	l := link{route: mesh.Direct, ready: w.Now() + 2*time.Duration(trips)*oneWay(p, to)}
	if w.Route != nil {
		l.route, ok = w.Route(p, to)
	}
	if !ok {
		return link{}, false
	}
	if l.route == mesh.LAN || p == w.Helper || to == w.Helper {
		l.ready = w.Now()
	} else if p.transmit(handshakeBytes, false); !to.Dead {
		to.transmit(handshakeBytes, false)
	}
	p.links.add(to, l)
	w.At(l.ready, func() { p.Step(func(now mesh.Time) { p.setRoute(now, to, l.route) }) })
	return l, true
}

func (p *Peer) setRoute(now mesh.Time, to *Peer, route mesh.Route) {
	p.Node.SetRoute(now, to.ID, route)
	p.Node.SetDatagrams(to.ID, p.Seat.Line != nil)
}

func (p *Peer) receive(e *event) {
	p.Step(func(now mesh.Time) {
		if !p.links.has(e.from) {
			theirs, open := e.from.links.get(p)
			if !open || !p.Node.Admits(now, e.from.ID) {
				return
			}
			p.links.add(e.from, link{route: theirs.route})
			p.setRoute(now, e.from, theirs.route)
		}
		p.Node.Receive(now, e.from.ID, e.message, e.size)
	})
}
