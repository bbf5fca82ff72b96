// Package cluster runs whole nodes on simulated links in virtual time.
// Use it inside synctest.Test.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/gps"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

// Prefix is the protocol prefix of the cluster's network.
const Prefix = "/vantage"

// Cluster is a network with one bootstrap node.
type Cluster struct {
	Network *simlink.Network

	t         testing.TB
	bootstrap *Node
}

// Options says what kind of node to add. The zero value is a viewer at home.
type Options struct {
	// Uplink is the link's rate, by default 6 Mbit/s. The node's ceiling is a little below it.
	Uplink streams.Bitrate
	Quota  int64
	Allow  []peer.ID
	Place  *streams.Place
	// Configure, unless nil, has the last word on the node's settings.
	Configure func(*node.Config)
	// Transcoder, unless nil, is offered to one camera at a time.
	Transcoder keep.Transcoder
}

// Node is a whole node. Its own methods are those of its keeper.
type Node struct {
	*keep.Service
	parts
	Host Host

	t        testing.TB
	options  Options
	stopping sync.Once
}

// parts gives the node's fields another depth than the keeper's methods.
type parts struct{ *node.Node }

// Host is a node's libp2p host, and the machine that it runs on.
type Host struct {
	*p2p.Host
	*simlink.Machine
}

// New starts a cluster, which ends with the test.
func New(t testing.TB, seed uint64) *Cluster {
	c := &Cluster{t: t, Network: simlink.New(t, seed)}
	c.bootstrap = c.Add(Options{Uplink: 100 * streams.Mbps})
	return c
}

// Bootstrap returns the node that the cluster began with.
func (c *Cluster) Bootstrap() *Node { return c.bootstrap }

// Add starts a node, and joins it to the network.
func (c *Cluster) Add(o Options) *Node {
	o.Uplink = cmp.Or(o.Uplink, 6*streams.Mbps)
	return c.AddOn(c.Network.AddMachine(simlink.Home(o.Uplink), simlink.Position{}, simlink.Public), o)
}

// AddOn is Add for a machine of the caller's, which may be behind a NAT.
func (c *Cluster) AddOn(machine *simlink.Machine, o Options) *Node {
	return c.start(machine, o, c.t.TempDir())
}

// Restart starts a killed node again, with its identity and its recordings.
func (c *Cluster) Restart(n *Node) *Node {
	n.Host.Thaw()
	return c.start(n.Host.Machine, n.options, n.Dir.Path())
}

func (c *Cluster) start(machine *simlink.Machine, o Options, folder string) *Node {
	c.t.Helper()
	config := node.Config{
		Machine: machine, Upload: new(o.Uplink * 9 / 10), Route: gps.Route{Start: o.Place},
		Keep: o.Quota, KeepFor: o.Allow, Transcoder: o.Transcoder,
	}
	if o.Transcoder != nil {
		config.Transcodes = 1
	}
	if os.Getenv("VANTAGE_TEST_LOG") != "" {
		config.Log = slog.New(slog.NewTextHandler(c.t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug})).With("node", machine.PublicIP())
	}
	if c.bootstrap != nil {
		config.Join = c.bootstrap.Host.JoinAddrs()
	}
	if o.Configure != nil {
		o.Configure(&config)
	}
	dir, err := datadir.Open(folder)
	Must(c.t, err)
	started, err := node.Start(c.t.Context(), dir, config)
	Must(c.t, err)
	n := &Node{Service: started.Keep, parts: parts{started}, Host: Host{started.Host, machine}, t: c.t, options: o}
	c.t.Cleanup(n.Kill)
	if c.bootstrap != nil {
		c.Join(n)
	}
	return n
}

// Join waits until a node that has started, or was cut off, is in the network.
func (c *Cluster) Join(n *Node) {
	c.t.Helper()
	Eventually(c.t, "the node has joined", func() bool {
		return n.Host.Meet(c.t.Context(), c.bootstrap.Host.JoinAddrs()) == nil && n.DHT.Size() > 0
	})
}

// Kill stops the node without a word to its peers.
func (n *Node) Kill() {
	n.stopping.Do(func() {
		n.Host.Freeze()
		if err := errors.Join(n.Node.Close(), n.Dir.Close()); err != nil {
			n.t.Error(err)
		}
	})
}

// Holding is what the node has of a stream, or zero.
func (n *Node) Holding(id streams.ID) keep.Holding {
	for _, h := range n.Holdings() {
		if h.Descriptor.ID == id {
			return h
		}
	}
	return keep.Holding{}
}

// Must fails the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits for a condition, for up to three virtual minutes.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > 3*time.Minute {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Drain reads a feed to its end and closes it. The error is nil at io.EOF.
func Drain(ctx context.Context, feed streams.Feed) (pieces []*streams.Piece, end *streams.End, err error) {
	defer feed.Close()
	for {
		event, err := feed.Next(ctx)
		switch {
		case errors.Is(err, io.EOF):
			return pieces, end, nil
		case err != nil:
			return pieces, end, err
		case event.Piece != nil:
			pieces = append(pieces, event.Piece)
		case event.End != nil:
			end = event.End
		}
	}
}
