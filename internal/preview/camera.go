package preview

import (
	"context"
	"sync"

	"github.com/vantage-p2p/vantage/streams"
)

// Camera keeps the newest keyframe of a stream that this node publishes, and the
// budget for sending it. It is safe for concurrent use.
type Camera struct {
	close func()

	mu        sync.Mutex
	keyframes keyframes
	latest    Picture
	// debt is the bytes of pictures sent that the stream's own bytes have yet to earn.
	debt int
}

// Offer makes pictures of a stream available until the camera is closed. A
// stream that is never offered has none, unless it is recorded.
func (s *Service) Offer(d *streams.Descriptor) *Camera {
	ctx, cancel := context.WithCancel(s.Tasks)
	c := &Camera{latest: Picture{Descriptor: d}, close: func() {
		cancel()
		s.cameras.Delete(d.ID)
	}}
	if s.Allow(d) {
		s.cameras.Store(d.ID, c)
		s.Tasks.Go(func(context.Context) { s.DHT.AnnounceLasting(ctx, directoryKey(d.ID)) })
	}
	return c
}

// Describe takes a new revision of the descriptor.
func (c *Camera) Describe(d *streams.Descriptor) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.latest.Descriptor = d
}

// Send takes the stream's next pieces.
func (c *Camera) Send(pieces ...*streams.Piece) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range pieces {
		c.debt = max(0, c.debt-len(p.Bytes())/cameraShare)
		// The lowest layer has the smallest picture. A higher one takes over if that stops.
		whole, old := c.keyframes.add(p), c.latest.pieces
		if whole != nil && (old == nil || p.Layer <= old[0].Layer || p.Time > old[0].Time+liveFor) {
			c.latest.pieces = whole
		}
	}
}

// End is Close.
func (c *Camera) End(context.Context, *streams.End) { c.Close() }

// Close withdraws the offer.
func (c *Camera) Close() { c.close() }

// picture returns the newest keyframe. One that is for a peer is paid for from the budget.
func (c *Camera) picture(forPeer bool) (*Picture, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.latest
	switch size := p.size(); {
	case size == 0:
		return nil, ErrNone
	case forPeer && c.debt > (cameraBurst-1)*size:
		return nil, errBusy
	case forPeer:
		c.debt += size
	}
	return &p, nil
}
