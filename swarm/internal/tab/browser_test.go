package tab_test

import (
	"strconv"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// browser drives a tab in a [world], as the page does. It is a [trial.Viewer].
type browser struct {
	world  *world
	secret tab.Secret
	choice tab.Choice
	tab    *tab.Tab
	timer  timer
	screen *trial.Screen

	uplink, downlink line
	// symmetric puts it behind a NAT that no other tab gets through.
	symmetric bool
	// slow makes its timers late.
	slow time.Duration
	// pageLag holds up what comes on its data channels, which the page's own thread serves.
	pageLag time.Duration
	// tamper, if set, changes the frames that it sends to tabs. The world must be encoded.
	tamper func(m mesh.Message, frame []byte)
	// deliver, if set, sees what the player is given.
	deliver func(streams.Event)

	dead   bool
	socket *socket
	ends   map[tab.Conn]*end
	// made counts its peer connections.
	made int
}

type socket struct {
	up, down pipe
	flushing bool
}

// end is one side of a peer connection.
type end struct {
	owner              *browser
	handle             tab.Conn
	number             int
	caller             bool
	far                *end
	pipe               pipe
	open, full, closed bool
}

func (b *browser) Watch() {
	b.tab = tab.New(b.world.clock(), b, b.secret, b.world.camera.Author.Descriptor().ID, b.choice)
	b.step(func(mesh.Time) {})
	b.dialGateway()
}

func (b *browser) dialGateway() {
	const handshakeTrips = 2
	w := b.world
	w.at(w.now+handshakeTrips*w.roundTrip, func() {
		switch {
		case b.dead:
		case w.offline:
			w.at(w.now+time.Second/2, b.dialGateway)
		case w.root.Join(w.clock(), b.secret.ID()):
			unlimited := pipe{line: line{rate: 1000 * streams.Mbps}, ordered: true}
			b.socket = &socket{up: unlimited, down: unlimited}
			b.step(func(now mesh.Time) { b.tab.Opened(now, tab.Gateway) })
		}
	})
}

// Freeze stops the tab, and leaves its connections open.
func (b *browser) Freeze() { b.dead = true }

// Kill is a crash, which closes the WebSocket alone.
func (b *browser) Kill() {
	b.dead = true
	b.world.Close(b.secret.ID())
}

// Leave closes the tab.
func (b *browser) Leave() {
	b.Kill()
	for handle := range tab.Conn(b.made + 1) {
		b.Close(handle)
	}
}

func (b *browser) Children() int { return b.tab.Status().Children }

func (b *browser) step(happen func(now mesh.Time)) {
	if b.dead {
		return
	}
	w := b.world
	happen(w.clock())
	b.tab.Drain(w.clock())
	b.timer.set(w, b.tab.Deadline(), b.slow, func() { b.step(b.tab.Tick) })
}

func (b *browser) receive(c tab.Conn, m mesh.Message, size int) {
	b.step(func(now mesh.Time) {
		if !b.world.encoded {
			b.tab.ReceiveMessage(now, c, m, size)
			return
		}
		frame := b.world.codec.AppendFrame(nil, m)
		if e := b.ends[c]; e != nil && e.far.owner.tamper != nil {
			e.far.owner.tamper(m, frame)
		}
		b.tab.Receive(now, c, frame)
	})
}

// The rest is its [tab.Browser].

func (b *browser) Send(c tab.Conn, m mesh.Message) {
	w := b.world
	if c == tab.Gateway {
		if s := b.socket; s != nil {
			w.carry(m, &s.up, &b.uplink, &line{rate: w.gatewayLine.rate}, func(size int) {
				if b.socket == s {
					w.stepRoot(func(now mesh.Time) { w.root.Receive(now, b.secret.ID(), m, size) })
				}
			})
		}
		return
	}
	e := b.ends[c]
	w.carry(m, &e.pipe, &b.uplink, &e.far.owner.downlink, func(size int) {
		receive := func() {
			if !e.far.closed {
				e.far.owner.receive(e.far.handle, m, size)
			}
		}
		if lag := e.far.owner.pageLag; lag > 0 {
			w.at(w.now+lag, receive)
		} else {
			receive()
		}
	})
	// A congestion window lets a round trip's worth leave at once.
	if !e.full && e.pipe.idleAt-w.now > w.roundTrip {
		e.full = true
		w.at(w.now, func() { b.step(func(mesh.Time) { b.tab.SetFull(c, true) }) })
		w.at(e.pipe.idleAt-w.roundTrip, func() {
			e.full = false
			b.step(func(mesh.Time) { b.tab.SetFull(c, false) })
		})
	}
}

func (b *browser) Connect(c tab.Conn, caller bool) {
	w := b.world
	e := &end{owner: b, handle: c, number: len(w.ends), caller: caller, pipe: pipe{line: line{rate: w.channel}}}
	w.ends, b.ends[c] = append(w.ends, e), e
	if b.made++; caller {
		e.describe()
	}
}

func (e *end) describe() {
	const descriptionAndCandidates = 900
	b := e.owner
	data := make([]byte, descriptionAndCandidates)
	copy(data, strconv.Itoa(1e8+e.number))
	b.world.at(b.world.now, func() { b.step(func(mesh.Time) { b.tab.Described(e.handle, data) }) })
}

// Describe connects two tabs 0.3 to 1.7 s after the call, as was measured.
func (b *browser) Describe(c tab.Conn, data []byte) {
	w, e := b.world, b.ends[c]
	number, _ := strconv.Atoi(string(data[:9]))
	if e.far = w.ends[number-1e8]; !e.caller {
		e.describe()
		return
	}
	if b.symmetric || e.far.owner.symmetric {
		return
	}
	w.at(w.now+4*w.roundTrip+time.Duration(w.random.Int64N(int64(800*time.Millisecond))), func() {
		for _, side := range []*end{e, e.far} {
			if !e.closed && !e.far.closed && !side.far.owner.dead {
				side.open = true
				side.owner.step(func(now mesh.Time) { side.owner.tab.Opened(now, side.handle) })
			}
		}
	})
}

func (b *browser) Close(c tab.Conn) {
	e := b.ends[c]
	if e == nil {
		return
	}
	delete(b.ends, c)
	if e.closed = true; e.open { // the news travels on the connection itself
		w, other := b.world, e.far.owner
		w.at(w.now+w.roundTrip/2, func() { other.step(func(now mesh.Time) { other.tab.Closed(now, e.far.handle) }) })
	}
}

func (b *browser) Deliver(e streams.Event) {
	if e.Piece != nil {
		b.screen.Add(b.world.now, e.Piece)
	}
	if b.deliver != nil {
		b.deliver(e)
	}
}

func (b *browser) Finish() {}
