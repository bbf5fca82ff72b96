// Package sim runs the mesh's state machine on modelled links, so that tests
// are quick and benchmarks can have ten thousand peers. It has no logic of the
// mesh's own.
//
// A peer's uplink is a queue served at its rate, and every trip takes half of
// the round trip after that. Connecting takes two round trips and some bytes.
// Nothing is lost unless a test says so, and downlinks are never the limit.
// Seats with a [trial.Line] add distance, jitter, loss and NATs.
package sim

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

const (
	// lookupTime and lookupSize model the directory.
	lookupTime, lookupSize = 150 * time.Millisecond, 20
	// handshakeBytes is what each side sends to connect.
	handshakeBytes = 5000
	// A packet carries packetPayload, costs packetOverhead, and every second one
	// is acknowledged by as much again.
	packetPayload, packetOverhead = 1200, 60
)

// Config sets up a [World]. The zero value is the reference swarm.
type Config struct {
	Seed uint64
	// Publisher is the publisher's uplink, if not the reference one.
	Publisher streams.Bitrate
	// Preferences, but for its Top, is how viewers watch.
	Preferences mesh.Preferences
	Without     mesh.Mechanism
	// Route, if set, says how two peers connect, or that they cannot.
	Route func(a, b *Peer) (route mesh.Route, ok bool)
	// Tamper, if set, may change a message or hold it up; a nil body drops it.
	Tamper func(from, to *Peer, m *mesh.Message) (holdUp time.Duration)
	// Notice, if set, is told what the peers decide.
	Notice func(*Peer, mesh.Notice)
}

// World is a [trial.World].
type World struct {
	Config
	// Root is the publisher, and Peers everyone, in order of creation.
	Root  *Peer
	Peers []*Peer
	// Helper, if set, is the public server that everyone is connected to.
	Helper *Peer

	calendar  calendar
	random    *rand.Rand
	announced []*Peer
	camera    *trial.Camera
	stream    streams.ID
	traffic   trial.Traffic
	codec     wire.Codec
	scratch   []byte
}

// New returns a world with only a publisher in it.
func New(c Config) *World {
	if c.Publisher == 0 {
		c.Publisher = trial.PublisherUplink
	}
	if c.Preferences.Delay == 0 {
		c.Preferences.Delay = trial.Deadline
	}
	w := &World{Config: c, random: rand.New(rand.NewPCG(c.Seed, 2))}
	address := [][]byte{make([]byte, 11)}
	w.codec.Addrs = func(mesh.PeerID) [][]byte { return address }
	w.Root = w.newPeer(trial.Seat{Uplink: c.Publisher, Upload: c.Publisher}, nil, 0)
	return w
}

func (w *World) newPeer(seat trial.Seat, screen *trial.Screen, helps int) *Peer {
	// Ids have the length of real ones, which gossip pays for.
	id := mesh.PeerID(fmt.Sprintf("%-38d", len(w.Peers)))
	p := &Peer{
		ID: id, Index: len(w.Peers), Seat: seat, Screen: screen, world: w, tickAt: mesh.Never,
		Node: mesh.NewNode(mesh.Config{Self: id, Seed: w.Seed, Upload: seat.Upload, Helps: helps, Without: w.Without}),
	}
	if seat.Upload < 0 && seat.Line == nil {
		p.Node.SetEstimate(congestion.Estimate{Capacity: seat.Uplink, Rate: seat.Uplink, Measured: true})
	}
	w.Peers = append(w.Peers, p)
	return p
}

// Add starts a node that is not watching yet.
func (w *World) Add(seat trial.Seat, screen *trial.Screen) trial.Viewer {
	return w.newPeer(seat, screen, 0)
}

// AddHelper starts the public server. Those who watch from now on call it.
func (w *World) AddHelper(uplink streams.Bitrate) *Peer {
	w.Helper = w.newPeer(trial.Seat{Uplink: uplink, Upload: -1, Top: streams.Full}, nil, 1)
	return w.Helper
}

// Peer finds a peer by its id, which begins with its index, or returns nil.
func (w *World) Peer(id mesh.PeerID) *Peer {
	digits, _, _ := strings.Cut(string(id), " ")
	if i, err := strconv.Atoi(digits); err == nil && i < len(w.Peers) {
		return w.Peers[i]
	}
	return nil
}

// Publish starts the film.
func (w *World) Publish(c *trial.Camera) {
	w.camera, w.stream = c, c.Author.Descriptor().ID
	w.Root.Step(func(now mesh.Time) {
		w.Root.Node.SetReach(reachOf(w.Root.Seat.Line))
		w.Root.Node.Publish(now, c.Author.Descriptor())
	})
	w.At(c.Due(), w.shoot)
}

func (w *World) shoot() {
	if w.camera == nil {
		return
	}
	pieces := w.camera.Shoot()
	w.Root.Step(func(now mesh.Time) {
		for _, p := range pieces {
			w.Root.Node.Inject(now, w.stream, streams.Event{Piece: p})
		}
	})
	w.At(w.camera.Due(), w.shoot)
}

// End ends the film, and has the publisher leave.
func (w *World) End() {
	end := w.camera.Author.Finish()
	w.camera = nil
	w.Root.Step(func(now mesh.Time) { w.Root.Node.Inject(now, w.stream, streams.Event{End: end}) })
	w.Root.Leave()
}

// Stream is the id of the film.
func (w *World) Stream() streams.ID { return w.stream }

// Now is the time since the film's start.
func (w *World) Now() time.Duration { return w.calendar.now() }

// At has a function called at a time.
func (w *World) At(t time.Duration, call func()) { w.calendar.add(event{at: t, call: call}) }

// RunUntil lets time pass.
func (w *World) RunUntil(t time.Duration) {
	w.calendar.runUntil(t, func(e *event) {
		switch {
		case e.call != nil:
			e.call()
		case e.message.Body != nil:
			e.to.receive(e)
		default:
			e.to.tick(e.at)
		}
	})
}

// Traffic counts the bytes sent so far. The helper's count as the publisher's.
func (w *World) Traffic() trial.Traffic {
	t := w.traffic
	if t.Publisher = w.Root.Sent; w.Helper != nil {
		t.Publisher += w.Helper.Sent
	}
	return t
}

func (w *World) lookUp(p *Peer) {
	w.At(w.Now()+lookupTime, func() {
		for i, at := range w.random.Perm(len(w.announced)) {
			if i < lookupSize {
				p.Step(func(now mesh.Time) { p.Node.Meet(now, w.stream, w.announced[at].ID, mesh.Direct) })
			}
		}
	})
}
