// Package cluster runs nodes that record, keep and play on simulated links, in
// virtual time. Use it inside synctest.Test.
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

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Prefix is the protocol prefix of the cluster's network.
const Prefix = "/vantage"

// Cluster is a network with one bootstrap node.
type Cluster struct {
	t         testing.TB
	network   *simlink.Network
	bootstrap *Node
}

// Options says what kind of node to add. The zero value is a viewer at home.
type Options struct {
	// Uplink is the link's rate, by default 6 Mbit/s. The node's ceiling is a little below it.
	Uplink  streams.Bitrate
	Quota   int64
	Allow   []peer.ID
	Place   *streams.Place
	Blocked func(peer.ID) bool
	// Transcoder, unless nil, is offered to one camera at a time.
	Transcoder keep.Transcoder
}

// Node is a node without its API.
type Node struct {
	*keep.Service
	Host  *simlink.Host
	DHT   *dht.DHT
	Index *geoindex.Index
	Mesh  *swarm.Mesh
	Dir   string

	t        testing.TB
	options  Options
	stopping sync.Once
}

// New starts a cluster, which ends with the test.
func New(t testing.TB, seed uint64) *Cluster {
	c := &Cluster{t: t, network: simlink.New(t, seed)}
	c.bootstrap = c.Add(Options{Uplink: 100 * streams.Mbps})
	return c
}

// Add starts a node, and joins it to the network.
func (c *Cluster) Add(o Options) *Node {
	o.Uplink = cmp.Or(o.Uplink, 6*streams.Mbps)
	return c.start(c.network.AddHost(simlink.Home(o.Uplink)), o, c.t.TempDir())
}

// Restart starts a killed node again, with its identity and its recordings.
func (c *Cluster) Restart(n *Node) *Node {
	n.Host.Thaw()
	return c.start(n.Host, n.options, n.Dir)
}

func (c *Cluster) start(host *simlink.Host, o Options, dir string) *Node {
	c.t.Helper()
	n := &Node{Host: host, Dir: dir, t: c.t, options: o}
	log := slog.New(slog.DiscardHandler)
	if os.Getenv("VANTAGE_TEST_LOG") != "" {
		log = slog.New(slog.NewTextHandler(c.t.Output(), nil)).With("node", n.Host.ID().ShortString())
	}
	upload := o.Uplink * 9 / 10
	var err error
	n.DHT, err = dht.New(n.Host, dht.Config{Prefix: Prefix, Log: log})
	Must(c.t, err)
	n.Index, err = geoindex.New(geoindex.Config{Host: n.Host, DHT: n.DHT, Prefix: Prefix, Log: log})
	Must(c.t, err)
	n.Mesh = swarm.New(swarm.Config{Host: n.Host, Directory: n.DHT, Prefix: Prefix, Upload: upload, SharedUDP: n.Host.SharedUDP, Log: log})
	transcodes := 0
	if o.Transcoder != nil {
		transcodes = 1
	}
	n.Service, err = keep.Open(keep.Config{
		Transcodes: transcodes, Transcoder: o.Transcoder,
		Host: n.Host, Key: n.Host.Ed25519(), Prefix: Prefix, Dir: dir, DHT: n.DHT, Index: n.Index, Mesh: n.Mesh,
		Quota: o.Quota, Allow: o.Allow, Place: o.Place, Relay: true, Blocked: o.Blocked, Log: log,
	})
	Must(c.t, err)
	c.t.Cleanup(n.Kill)
	if c.bootstrap != nil {
		c.Join(n)
	}
	return n
}

// Join connects a node to the bootstrap node, as a real one does when it starts
// and whenever it has been cut off.
func (c *Cluster) Join(n *Node) {
	c.t.Helper()
	Eventually(c.t, "the node has joined", func() bool {
		return n.Host.Connect(c.t.Context(), c.bootstrap.Host.Info()) == nil && n.DHT.Size() > 0
	})
}

// Kill stops the node without a word to its peers.
func (n *Node) Kill() {
	n.stopping.Do(func() {
		n.Host.Freeze()
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		err := n.Close()
		n.Mesh.Leave(ctx)
		if err := errors.Join(err, n.Index.Close(), n.DHT.Close()); err != nil {
			n.t.Error(err)
		}
		for _, conn := range n.Host.Network().Conns() {
			conn.Close()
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
