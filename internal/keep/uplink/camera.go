// Package uplink lets a camera upload a live stream once, to a keeper that is
// then its root, and moves the stream to the next keeper when that one dies. A
// willing root also transcodes for the camera, under a delegation.
package uplink

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// CameraConfig is what the sending side needs.
type CameraConfig struct {
	Client *wire.Client
	Order  wire.Order
	// Hidden, unless nil, is the stream in the camera's own mesh, where only its root
	// may take it. The pieces then have the mesh's congestion control and repair.
	Hidden *swarm.Broadcast
	// Job, unless zero, is asked of each keeper, and needs [Camera.Direct].
	Job wire.Job
	// Keepers looks for keepers, and returns the best first.
	Keepers func(context.Context) []peer.ID
	// Rooted is told of each keeper that becomes the root.
	Rooted func(peer.ID)
	// Warn is told when no keeper takes the stream or its job.
	Warn func(error)
	Log  *slog.Logger
}

// Camera sends one stream to whichever keeper will take it.
type Camera struct {
	CameraConfig
	tasks   *tasks.Group
	fresh   tasks.Signal  // there is something to send
	lost    tasks.Signal  // every known keeper has failed, so search again
	found   tasks.Signal  // a search is over
	decided tasks.Signal  // remoteJob or whyNoKeeper has changed
	done    chan struct{} // closed once a keeper has the end

	sent atomic.Int64

	mu          sync.Mutex
	descriptor  *streams.Descriptor
	backlog     backlog
	end         *streams.End
	keepers     []peer.ID
	root        peer.ID
	remoteJob   *remoteJob // the latest
	whyNoKeeper error      // why no keeper does the job
}

// NewCamera starts looking for a keeper.
func NewCamera(cfg CameraConfig, d *streams.Descriptor) *Camera {
	c := &Camera{
		CameraConfig: cfg, tasks: tasks.New(), descriptor: d, done: make(chan struct{}),
		fresh: tasks.NewSignal(), lost: tasks.NewSignal(), found: tasks.NewSignal(), decided: tasks.NewSignal(),
	}
	c.tasks.Go(c.search)
	c.tasks.Go(c.run)
	return c
}

// Put queues an event. Pieces must come in the order in which they were signed.
func (c *Camera) Put(e streams.Event) {
	switch {
	case c.Hidden == nil:
	case e.Piece != nil:
		c.Hidden.Send(e.Piece)
	case e.Descriptor != nil:
		c.Hidden.Describe(e.Descriptor)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case e.Piece != nil:
		c.backlog.add(e.Piece)
	case e.Descriptor != nil:
		c.descriptor = e.Descriptor
	case e.End != nil:
		c.end = e.End
	}
	c.fresh.Notify()
}

// Root is the keeper that has the stream now, or empty.
func (c *Camera) Root() peer.ID {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.root
}

// SentBytes counts the live stream's bytes that went to keepers beside the mesh.
func (c *Camera) SentBytes() int64 { return c.sent.Load() }

// Drain waits a little for a keeper to have the end.
func (c *Camera) Drain(ctx context.Context) {
	tasks.Wait(ctx, c.done, backlogTime)
	if c.Hidden != nil {
		c.Hidden.End(ctx, c.end) // only the caller's goroutine sets it
	}
}

// Close stops sending.
func (c *Camera) Close() {
	c.tasks.Stop()
	if c.Hidden != nil {
		c.Hidden.Close()
	}
}

// search keeps the list of keepers fresh, so that a take-over needs no lookup.
func (c *Camera) search(ctx context.Context) {
	for ctx.Err() == nil {
		if keepers := c.Keepers(ctx); len(keepers) > 0 {
			c.mu.Lock()
			c.keepers = keepers
			c.mu.Unlock()
		}
		c.found.Notify()
		select {
		case <-c.lost:
			tasks.Sleep(ctx, retryEvery)
		case <-time.After(refreshEvery):
		case <-ctx.Done():
		}
	}
}
