package uplink

import (
	"context"
	"github.com/vantage-p2p/vantage/internal/keep/custody"
	"sync"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// meshSink stores what a root takes from its camera through the mesh. The
// camera's own messages are stored through it too. Its failure does not stop the broadcast.
type meshSink struct {
	*custody.Sink
	feed   streams.Feed
	reader sync.WaitGroup
	// moved is signalled when reached has grown.
	moved tasks.Signal

	mu sync.Mutex
	// reached is how far each layer has come, or has been skipped.
	reached streams.Cursor
}

func (d *meshSink) Store(e streams.Event) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if p := e.Piece; p != nil {
		d.reached[p.Layer] = max(d.reached[p.Layer], p.Seq+1)
	}
	for l := 0; e.Span != nil && l < len(d.reached); l++ {
		d.reached[l] = max(d.reached[l], e.Span.From[l])
	}
	d.moved.Notify()
	return d.Sink.Store(e)
}

func (d *meshSink) follow(feed streams.Feed) {
	d.feed = feed
	d.reader.Go(func() {
		for {
			e, err := feed.Next(context.Background()) // Close ends the feed
			if err != nil {
				return
			}
			_ = d.Store(e) // the sink reports its own failure
		}
	})
}

// await returns when the mesh has brought the last pieces, which the end may have overtaken.
func (d *meshSink) await(ctx context.Context, end *streams.End) {
	ctx, cancel := context.WithTimeout(ctx, endTimeout)
	defer cancel()
	for d.feed != nil && !d.has(end.Final) && tasks.Wait(ctx, d.moved, endTimeout) {
	}
}

func (d *meshSink) has(final streams.Cursor) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for l := range final {
		if d.reached[l] < final[l] {
			return false
		}
	}
	return true
}

func (d *meshSink) Close() error {
	if d.feed != nil {
		_ = d.feed.Close() // it was only read
	}
	d.reader.Wait()
	return d.Sink.Close()
}
