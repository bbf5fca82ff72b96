// Package tabs feeds a live stream to browser tabs, which pass it on to each other.
//
// A [Root] is the server's side of that mesh. The tabs run the WebAssembly that
// `make page` builds. docs/protocol/tabs.md has the protocol.
package tabs

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
)

// endGrace is how long after a stream's end its tabs may go on fetching what they lack.
const endGrace = 5 * time.Second

var errClosed = errors.New("the stream is no longer served")

// Root is the root of one stream's mesh of tabs. It is safe for concurrent use.
type Root struct {
	codec      *tab.Codec
	descriptor atomic.Pointer[streams.Descriptor]
	began      time.Time
	stop       context.CancelFunc
	stopped    chan struct{}

	// mu guards what follows, and the sockets' queues. It is never held across I/O.
	mu sync.Mutex
	// core is nil once the root has stopped.
	core    *tab.Root
	sockets sockets
	timer   *time.Timer
}

// NewRoot starts to pass on a feed, and takes over closing it. It waits only for
// the feed's descriptor. Upload is the most that the root sends; negative is no limit.
func NewRoot(ctx context.Context, feed streams.Feed, upload streams.Bitrate) (*Root, error) {
	first, err := feed.Next(ctx)
	if err == nil && first.Descriptor == nil {
		err = errors.New("the feed began with something else")
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("read the stream's descriptor: %w", err), feed.Close())
	}
	r := &Root{began: time.Now(), stopped: make(chan struct{}), sockets: sockets{}}
	r.descriptor.Store(first.Descriptor)
	r.codec = tab.NewCodec(r.descriptor.Load)
	r.core = tab.NewRoot(r.now(), r.sockets, first.Descriptor, upload)
	r.timer = time.AfterFunc(mesh.Never, func() { r.step(func(now mesh.Time) { r.core.Tick(now) }) })
	r.step(func(mesh.Time) {})
	ctx, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	go r.run(ctx, feed)
	return r, nil
}

// now counts from the Unix epoch, so that a tab which outlives a root finds the same clock at the next.
func (r *Root) now() mesh.Time { return mesh.Time(r.began.UnixNano()) + time.Since(r.began) }

func (r *Root) run(ctx context.Context, feed streams.Feed) {
	defer close(r.stopped)
	defer feed.Close()
	for {
		e, err := feed.Next(ctx)
		if err != nil {
			break
		}
		if e.Descriptor != nil {
			r.descriptor.Store(e.Descriptor)
		}
		r.step(func(now mesh.Time) { r.core.Inject(now, e) })
	}
	tasks.Sleep(ctx, endGrace)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.core = nil
	r.timer.Stop()
	for id := range r.sockets {
		r.sockets.Close(id)
	}
}

// step gives the state machine an event, and does what it asks in return. It
// does nothing once the root has stopped.
func (r *Root) step(event func(now mesh.Time)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.core != nil {
		now := r.now()
		event(now)
		r.drain(now)
	}
}

func (r *Root) drain(now mesh.Time) {
	r.core.Drain(now)
	r.timer.Reset(r.core.Deadline() - now)
}

// Close drops the tabs, and closes the feed.
func (r *Root) Close() {
	r.stop()
	<-r.stopped
}
