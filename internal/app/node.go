// Package app wires a node together. It is the only package that knows all the
// others: what it takes and gives is text and plain structs, as the API and the
// commands need them.
package app

import (
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Files in the data folder.
const (
	identityFile = "identity"
	// PeersFile holds the peers that the node remembers.
	PeersFile = "peers"
)

// Node is a running node. It is safe for concurrent use.
type Node struct {
	config  Config
	dir     *datadir.Dir
	log     *slog.Logger
	key     ed25519.PrivateKey
	started time.Time
	// place is where the node is, or nil.
	place atomic.Pointer[streams.Place]

	host  *p2p.Host
	dht   *dht.DHT
	index *geoindex.Index
	mesh  *swarm.Mesh
	keep  *keep.Service

	ingest       *ingestServers
	publications publications
	players      players
	hls          hlsSessions
	ended        endedStreams
	errands      errands
	blocks       blocks

	// ctx ends when the node begins to stop. Close then waits for tasks, and
	// runs closers from last to first.
	ctx     context.Context
	cancel  context.CancelCauseFunc
	taskMu  sync.Mutex
	tasks   sync.WaitGroup
	closers []func() error
}

// Start opens a node on a data folder, and joins the network. Canceling ctx
// abandons the start; once started, the node runs until Close.
func Start(ctx context.Context, dir *datadir.Dir, config Config, log *slog.Logger) (*Node, error) {
	s, err := config.parse()
	if err != nil {
		return nil, err
	}
	n := &Node{config: config, dir: dir, log: log, started: time.Now()}
	n.ctx, n.cancel = context.WithCancelCause(context.Background())
	if err = n.open(ctx, s); err == nil {
		err = n.host.Join(ctx)
	}
	if err == nil {
		err = n.resumeErrands()
	}
	if err != nil {
		return nil, errors.Join(fromP2P(err), n.Close())
	}
	return n, nil
}

func (n *Node) open(ctx context.Context, s settings) (err error) {
	if err := n.followOwnPlace(ctx); err != nil {
		return err
	}
	if err := n.blocks.load(n.dir); err != nil {
		return err
	}
	if n.key, err = p2p.LoadIdentity(n.dir.Path(identityFile)); err != nil {
		return err
	}
	s.host.Key, s.host.PeersFile, s.host.Log = n.key, n.dir.Path(PeersFile), n.log
	if n.host, err = p2p.New(s.host); err != nil {
		return err
	}
	n.onClose(n.host.Close)

	if n.dht, err = dht.New(n.host, dht.Config{Prefix: s.host.Prefix, Log: n.log}); err != nil {
		return err
	}
	n.onClose(n.dht.Close)
	n.host.UseDirectory(n.dht)

	if n.index, err = geoindex.New(geoindex.Config{
		Host: n.host, DHT: n.dht, Prefix: s.host.Prefix, Blocked: n.shuns, Offender: n.ban, Log: n.log,
	}); err != nil {
		return err
	}
	n.onClose(n.index.Close)

	mesh := swarm.Config{Host: n.host, Directory: n.dht, Prefix: s.host.Prefix, Upload: s.upload, Blocked: n.shuns, Log: n.log}
	if !n.config.NoLane {
		mesh.SharedUDP = n.host.SharedUDP
	}
	if n.config.Relay {
		mesh.Helps = maxHelped
	}
	n.mesh = swarm.New(mesh)
	n.host.UseMeter(n.mesh.Meter)
	n.onClose(n.leaveMesh)
	n.mesh.SetSite(n.site)

	if n.keep, err = keep.Open(keep.Config{
		Host: n.host, Key: n.key, Prefix: s.host.Prefix, Dir: n.dir.Path(recordingsFolder), DHT: n.dht, Index: n.index, Mesh: n.mesh,
		Transcodes: s.keep.Transcodes, Transcoder: transcoder(maxGuestPixels),
		Quota: s.keep.Quota, Allow: s.keep.Allow, Place: n.place.Load(), Relay: s.upload != 0, Blocked: n.blocks.has, Log: n.log,
	}); err != nil {
		return err
	}
	n.onClose(n.keep.Close)

	n.ingest = newIngestServers(n.config, n.log)
	n.onClose(n.ingest.close)
	return nil
}

func (n *Node) leaveMesh() error {
	ctx, cancel := context.WithTimeout(context.Background(), farewellTime)
	defer cancel()
	n.mesh.Leave(ctx)
	return nil
}

func (n *Node) onClose(closer func() error) { n.closers = append(n.closers, closer) }

// spawn runs a task that ends with n.ctx. It refuses once the node is stopping.
func (n *Node) spawn(task func()) error {
	n.taskMu.Lock()
	defer n.taskMu.Unlock()
	if n.ctx.Err() != nil {
		return errStopping
	}
	n.tasks.Go(task)
	return nil
}

// during returns a context that also ends when the node begins to stop.
func (n *Node) during(ctx context.Context) (context.Context, context.CancelFunc) {
	return both(ctx, n.ctx)
}

// both returns a context that lasts as long as both do.
func both(ctx, other context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	unhook := context.AfterFunc(other, func() { cancel(context.Cause(other)) })
	return ctx, func() { unhook(); cancel(nil) }
}

// Close ends the node's own streams, hands its children over, and stops.
func (n *Node) Close() error {
	n.taskMu.Lock()
	n.cancel(errStopping)
	n.taskMu.Unlock()
	n.tasks.Wait()
	var err error
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
