package tab_test

import (
	"container/heap"
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// network describes the paths between all hosts.
type network struct {
	roundTrip time.Duration
	// A lost packet takes one to two round trips to be noticed and sent again.
	loss float64
	// channel is the most that one data channel carries. A WebSocket under BBR has no such limit.
	channel streams.Bitrate
}

// Chromium's data channels carried 0.6 to 0.8 Mbit/s at 150 ms and 1% loss. The
// rate goes with the inverse of the round trip, as Reno's does.
var (
	clean = network{roundTrip: 50 * time.Millisecond, channel: 20 * streams.Mbps}
	lossy = network{roundTrip: 50 * time.Millisecond, loss: 0.01, channel: 2100 * streams.Kbps}
	far   = network{roundTrip: 150 * time.Millisecond, loss: 0.01, channel: 700 * streams.Kbps}
)

// world is an event simulator of a gateway and its tabs, and a [trial.World].
type world struct {
	network
	// encoded sends every message through the codec, which verifies each piece.
	encoded bool

	now    time.Duration
	agenda agenda
	added  int
	random *rand.Rand

	root        *tab.Root
	rootTimer   timer
	gatewayLine line
	// offline makes the gateway refuse connections.
	offline bool
	camera  *trial.Camera
	// filmed counts the pieces so far.
	filmed  int
	codec   *tab.Codec
	scratch []byte

	browsers []*browser
	byID     map[mesh.PeerID]*browser
	// ends holds every peer connection ever made. Its description is its place here.
	ends    []*end
	traffic trial.Traffic
}

func newWorld(n network, seed uint64) *world {
	w := &world{network: n, random: rand.New(rand.NewPCG(seed, 3)), byID: map[mesh.PeerID]*browser{}}
	w.gatewayLine.rate = 1000 * streams.Mbps
	w.codec = tab.NewCodec(func() *streams.Descriptor { return w.camera.Author.Descriptor() })
	return w
}

type event struct {
	at    time.Duration
	order int
	call  func()
}

type agenda []event

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a *agenda) Push(e any) { *a = append(*a, e.(event)) }
func (a *agenda) Pop() any {
	*a = (*a)[:len(*a)-1]
	return nil
}

func (w *world) at(t time.Duration, call func()) {
	w.added++
	w.agenda = append(w.agenda, event{max(t, w.now), w.added, call})
	heap.Fix(&w.agenda, len(w.agenda)-1)
}

func (w *world) RunUntil(t time.Duration) {
	for len(w.agenda) > 0 && w.agenda[0].at <= t {
		e := w.agenda[0]
		heap.Pop(&w.agenda)
		w.now = e.at
		e.call()
	}
	w.now = max(w.now, t)
}

func (w *world) runFor(d time.Duration) { w.RunUntil(w.now + d) }

func (w *world) clock() mesh.Time { return mesh.Epoch + w.now }

func (w *world) Traffic() trial.Traffic { return w.traffic }

// timer is a state machine's one timer.
type timer struct{ due mesh.Time }

func (t *timer) set(w *world, due mesh.Time, late time.Duration, tick func()) {
	if due == mesh.Never || t.due != 0 && t.due <= due {
		return
	}
	t.due = due
	w.at(due-mesh.Epoch+late, func() {
		if t.due == due {
			t.due = 0
			tick()
		}
	})
}

// line is a queue that is served at a rate.
type line struct {
	rate   streams.Bitrate
	idleAt time.Duration
}

func (l *line) pass(at time.Duration, bytes int) time.Duration {
	l.idleAt = max(l.idleAt, at) + l.rate.TimeFor(bytes)
	return l.idleAt
}

// pipe is one direction of a reliable connection.
type pipe struct {
	line
	// An ordered one delivers nothing before arrival, which is its last message's.
	ordered bool
	arrival time.Duration
}

// carry takes a message through a pipe, an uplink and a downlink. It returns the IP bytes.
func (w *world) carry(m mesh.Message, p *pipe, up, down *line, arrive func(size int)) int {
	const packetPayload, packetOverhead = 1160, 90
	size := 0
	if piece, ok := m.Body.(*streams.Piece); ok {
		m.Body, size = mesh.Beat{}, len(piece.Bytes())
	}
	w.scratch = w.codec.AppendFrame(w.scratch[:0], m)
	size += len(w.scratch)
	packets := (size + packetPayload - 1) / packetPayload
	bytes := size + packets*packetOverhead
	w.traffic.All += int64(bytes)
	var repair time.Duration
	if w.random.Float64() < w.loss*float64(packets) {
		repair = w.roundTrip + time.Duration(w.random.Int64N(int64(w.roundTrip)))
	}
	w.at(p.pass(w.now, size), func() {
		w.at(up.pass(w.now, bytes)+w.roundTrip/2, func() {
			arrival := down.pass(w.now, bytes) + repair
			if p.ordered {
				arrival = max(arrival, p.arrival)
				p.arrival = arrival
			}
			w.at(arrival, func() { arrive(size) })
		})
	})
	return bytes
}

func (w *world) Publish(c *trial.Camera) {
	w.camera = c
	w.startGateway()
	w.at(c.Due(), w.shoot)
}

func (w *world) startGateway() {
	w.root, w.offline = tab.NewRoot(w.clock(), w, w.camera.Author.Descriptor(), -1), false
	w.stepRoot(func(mesh.Time) {})
}

// stopGateway cuts every WebSocket.
func (w *world) stopGateway() {
	w.offline = true
	for _, b := range w.browsers {
		w.Close(b.secret.ID())
	}
}

func (w *world) shoot() {
	pieces := w.camera.Shoot()
	w.filmed += len(pieces)
	w.stepRoot(func(now mesh.Time) {
		for _, p := range pieces {
			w.root.Inject(now, streams.Event{Piece: p})
		}
	})
	w.at(w.camera.Due(), w.shoot)
}

func (w *world) stepRoot(happen func(now mesh.Time)) {
	happen(w.clock())
	w.root.Drain(w.clock())
	w.rootTimer.set(w, w.root.Deadline(), 0, func() { w.stepRoot(w.root.Tick) })
}

// Send and Close are the gateway's [tab.Sockets].
func (w *world) Send(to mesh.PeerID, m mesh.Message) {
	b := w.byID[to]
	s := b.socket
	if s == nil {
		return
	}
	w.traffic.Publisher += int64(w.carry(m, &s.down, &w.gatewayLine, &b.downlink, func(size int) {
		if b.socket == s {
			b.receive(tab.Gateway, m, size)
		}
	}))
	if _, ok := m.Body.(*streams.Piece); ok && !s.flushing {
		// BBR and a short send queue keep about this much in flight on a full line.
		const inFlight = 200 * time.Millisecond
		s.flushing = true
		w.at(b.downlink.idleAt-inFlight, func() {
			if s.flushing = false; w.root.Flushed(to) {
				w.stepRoot(func(mesh.Time) {})
			}
		})
	}
}

func (w *world) Close(id mesh.PeerID) {
	if b := w.byID[id]; b.socket != nil {
		b.socket = nil
		w.at(w.now, func() {
			w.stepRoot(func(now mesh.Time) { w.root.Leave(now, id) })
			b.step(func(now mesh.Time) { b.tab.Closed(now, tab.Gateway) })
			b.dialGateway()
		})
	}
}

// Add opens a tab. One whose seat has no upload does not relay.
func (w *world) Add(seat trial.Seat, screen *trial.Screen) trial.Viewer {
	b := &browser{
		world: w, screen: screen, ends: map[tab.Conn]*end{}, choice: tab.Choice{Sharing: tab.Relay, Top: seat.Top, Auto: true},
		uplink: line{rate: seat.Uplink}, downlink: line{rate: 50 * streams.Mbps},
	}
	if seat.Upload == 0 {
		b.choice.Sharing = tab.Take
	}
	binary.BigEndian.PutUint64(b.secret[:], w.random.Uint64())
	w.browsers, w.byID[b.secret.ID()] = append(w.browsers, b), b
	return b
}
