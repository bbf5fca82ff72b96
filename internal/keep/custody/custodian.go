// Package custody looks after the recordings on a node's disk: it completes and
// mends them, keeps them listed, and restores their copies on other keepers.
package custody

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep/fetch"
	"github.com/vantage-p2p/vantage/internal/keep/policy"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// ErrNotHeld means that this node has no such recording.
var ErrNotHeld = errkind.NotFound.Errorf("this node does not hold that recording")

// Config is what a custodian needs.
type Config struct {
	Archive *archive.Archive
	Client  *wire.Client
	Fetcher *fetch.Fetcher
	DHT     *dht.DHT
	Index   *geoindex.Index
	// Watch joins a live stream at full quality.
	Watch func(context.Context, streams.ID) (streams.Feed, error)
	Quota policy.Quota
	// Place is where this node is, or nil.
	Place *streams.Place
	Log   *slog.Logger
}

// Custodian is in charge of one archive.
type Custodian struct {
	Config
	self  peer.ID
	tasks *tasks.Group

	censuses, copying chan struct{} // semaphores
	retaining         tasks.Signal  // says that a recording with a retention time has come

	// mu also guards the holdings' fields. It is never held while the network is waited for.
	mu       sync.Mutex
	holdings map[streams.ID]*holding
	silent   map[peer.ID]time.Time // when each last failed to answer
	diskFull time.Time
}

// New takes charge of the recordings in an archive.
func New(cfg Config) *Custodian {
	c := &Custodian{
		Config: cfg, self: cfg.Client.Host.ID(), tasks: tasks.New(),
		censuses: make(chan struct{}, maxCensuses), copying: make(chan struct{}, maxCopying),
		retaining: tasks.NewSignal(),
		holdings:  map[streams.ID]*holding{}, silent: map[peer.ID]time.Time{},
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, recording := range c.Archive.Recordings() {
		h := c.adopt(recording)
		if h.note.Importing {
			c.remove(h, "its import did not finish")
		} else {
			h.start(restartRound)
		}
	}
	c.tasks.Go(c.watchHolders)
	c.tasks.Go(c.watchForKeepers)
	c.tasks.Go(c.checkFiles)
	c.tasks.Go(c.trimRegularly)
	if c.Quota.Bytes > 0 {
		c.tasks.Go(func(ctx context.Context) { c.Index.Advertise(ctx, c.Place, c.Free) })
	}
	return c
}

// Close stops all work. The archive stays open.
func (c *Custodian) Close() { c.tasks.Stop() }

func (c *Custodian) holding(id streams.ID) *holding {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.holdings[id]
}

// hold returns the holding of a stream, new if need be, after edit has changed
// its note. It needs c.mu.
func (c *Custodian) hold(d *streams.Descriptor, edit func(*note)) (*holding, error) {
	recording, err := c.Archive.Create(d)
	if err != nil {
		return nil, err
	}
	h, known := c.holdings[d.ID]
	if !known {
		h = c.adopt(recording)
		h.note = note{}
	}
	if err := h.annotate(edit); err != nil {
		if !known {
			c.remove(h, "it could not be stored")
		}
		return nil, err
	}
	h.start(firstRound)
	if !known && d.Retain > 0 {
		c.retaining.Notify()
	}
	return h, nil
}

// remove deletes a recording. It needs c.mu.
func (c *Custodian) remove(h *holding, why string) {
	if c.holdings[h.id] != h {
		return
	}
	h.cancel()
	delete(c.holdings, h.id)
	c.Log.Info("removed a recording", "stream", h.id, "why", why)
	if err := c.Archive.Remove(h.id); err != nil {
		c.Log.Warn("cannot delete a recording", "stream", h.id, "error", err)
	}
}

// Show returns a recording, with as much of its status as the asker may know.
func (c *Custodian) Show(id streams.ID, asker peer.ID) (*archive.Recording, wire.Status, bool) {
	c.mu.Lock()
	h := c.holdings[id]
	if h == nil || h.note.Importing {
		c.mu.Unlock()
		return nil, wire.Status{}, false
	}
	status := h.statusFor(asker)
	c.mu.Unlock()
	// The asker may delete its own copy on hearing that this one is whole, so sync it first.
	if status.Whole() && h.recording.Sync() != nil {
		status.End = nil
	}
	return h.recording, status, true
}

// Local returns a recording for this node's own players, or nil.
func (c *Custodian) Local(id streams.ID) *archive.Recording {
	c.mu.Lock()
	defer c.mu.Unlock()
	if h := c.holdings[id]; h != nil && !h.note.tombstone() {
		return h.recording
	}
	return nil
}

// Holding is what a node has of a recording, and why.
type Holding struct {
	archive.State
	Own, Pinned, Withdrawn bool
	Live                   bool
	// Copies is how many nodes other than the publisher had it at the last count,
	// and Ordered how many should.
	Copies, Ordered int
	// Trouble says why it is not being stored, or lacks copies.
	Trouble error
}

// Holdings lists the recordings on this node, newest first.
func (c *Custodian) Holdings() (all []Holding) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, h := range c.holdings {
		if !h.note.tombstone() {
			all = append(all, h.summary())
		}
	}
	slices.SortFunc(all, func(a, b Holding) int { return b.Descriptor.Start.Compare(a.Descriptor.Start) })
	return all
}

// checkFiles finds damage in recordings that nobody reads.
func (c *Custodian) checkFiles(ctx context.Context) {
	for tasks.Sleep(ctx, checkEvery) {
		c.mu.Lock()
		all := slices.Collect(maps.Values(c.holdings))
		c.mu.Unlock()
		for _, h := range all {
			if h.ctx.Err() != nil {
				continue
			}
			if err := h.recording.Check(); err != nil {
				c.Log.Warn("the daily check of a recording failed", "stream", h.id, "error", err)
			}
		}
	}
}

// acquire takes a place in a semaphore, unless ctx ends first.
func acquire(ctx context.Context, places chan struct{}) (release func()) {
	select {
	case places <- struct{}{}:
		return func() { <-places }
	case <-ctx.Done():
		return func() {}
	}
}
