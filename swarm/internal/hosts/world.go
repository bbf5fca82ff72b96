package hosts

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

const prefix = "/vantage"

// World is a [trial.World] of nodes with a DHT and a mesh each, as the program has.
type World struct {
	*Network
	// Root is the publisher's node.
	Root *Node
	// Want, but for its Top, is how viewers watch.
	Want      swarm.Want
	bootstrap *simlink.Host
	stream    streams.ID
}

// Node is a [trial.Viewer].
type Node struct {
	Host   *simlink.Host
	Mesh   *swarm.Mesh
	world  *World
	seat   trial.Seat
	screen *trial.Screen
	stop   func()
}

// New returns a world with a bootstrap node and a publisher.
func New(t *testing.T, seed uint64) *World {
	w := &World{Network: NewNetwork(t, seed)}
	t.Cleanup(w.Tasks.Wait)
	w.bootstrap = w.AddHost(simlink.Home(100 * streams.Mbps))
	w.Start(w.bootstrap, 0)
	w.Root = w.Start(w.Publisher, trial.PublisherUplink)
	return w
}

// Start runs a node on a host, and has it join the network.
func (w *World) Start(h *simlink.Host, upload streams.Bitrate) *Node {
	directory, err := dht.New(h, dht.Config{Prefix: prefix})
	if err != nil {
		w.T.Fatal(err)
	}
	n := &Node{Host: h, world: w, Mesh: swarm.New(swarm.Config{Host: h, Directory: directory, Prefix: prefix, Upload: upload, SharedUDP: h.SharedUDP})}
	n.stop = sync.OnceFunc(func() {
		now, cancel := context.WithCancel(context.Background())
		cancel()
		n.Mesh.Leave(now)
		_ = directory.Close()
	})
	w.T.Cleanup(n.stop)
	if h != w.bootstrap {
		w.Tasks.Go(func() { _ = h.Connect(w.T.Context(), w.bootstrap.Info()) })
	}
	return n
}

// Add starts a node that is not watching yet.
func (w *World) Add(seat trial.Seat, screen *trial.Screen) trial.Viewer {
	n := w.Start(w.AddHost(simlink.Home(seat.Uplink)), seat.Upload)
	n.seat, n.screen = seat, screen
	return n
}

// Publish starts the film, once the nodes have had time to join the DHT.
func (w *World) Publish(c *trial.Camera) {
	time.Sleep(5 * time.Second)
	w.stream = c.Author.Descriptor().ID
	b, err := w.Root.Mesh.Publish(c.Author.Descriptor())
	if err != nil {
		w.T.Fatal(err)
	}
	w.Film(c, func() { b.Send(c.Shoot()...) })
}

// Watch joins the swarm.
func (n *Node) Watch() {
	w := n.world
	want := w.Want
	want.Top = n.seat.Top
	w.Tasks.Go(func() {
		feed, err := n.Mesh.Watch(w.T.Context(), w.stream, want)
		for err == nil {
			var e streams.Event
			if e, err = feed.Next(w.T.Context()); e.Piece != nil {
				n.screen.Add(w.Now(), e.Piece)
			}
		}
	})
}

// Kill stops the node without a word.
func (n *Node) Kill() {
	n.Host.Freeze()
	n.world.Tasks.Go(func() {
		n.stop()
		n.Host.Kill()
	})
}

// Freeze cuts the node off, and leaves its connections open.
func (n *Node) Freeze() { n.Host.Freeze() }

// Leave leaves politely.
func (n *Node) Leave() {
	n.world.Tasks.Go(func() {
		n.Mesh.Leave(n.world.T.Context())
		n.stop()
		_ = n.Host.Close()
	})
}

// Children counts the standing pulls that it serves.
func (n *Node) Children() (count int) {
	for _, s := range n.Mesh.Status() {
		for _, c := range s.Children {
			count += len(c.Substreams)
		}
	}
	return count
}
