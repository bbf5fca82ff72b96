package uplink

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/internal/app/keep/wire"
	"github.com/vantage-p2p/vantage/internal/app/keep/wire/pb"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// stream sends to one keeper until that has the end, or fails.
func (c *Camera) stream(ctx context.Context, keeper peer.ID, patience time.Duration) (rooted bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c.mu.Lock()
	offer := wire.Offer{Descriptor: c.descriptor, Order: c.Order}
	c.mu.Unlock()
	tooSlow := time.AfterFunc(answerPatience, cancel)
	conn, err := c.Client.Uplink(ctx, keeper, offer)
	if err == nil {
		_, err = conn.Receive(answerPatience)
	}
	if tooSlow.Stop(); err != nil {
		return false, fmt.Errorf("keeper %s: %w", keeper, err)
	}

	c.Log.Info("a keeper is the root of the stream", "stream", offer.Descriptor.ID, "keeper", keeper)
	c.setRoot(keeper)
	defer c.setRoot("")
	var sender sync.WaitGroup
	defer sender.Wait()
	defer cancel()
	sender.Go(func() { c.send(ctx, conn, offer.Descriptor) })
	for {
		m, err := conn.Receive(patience)
		if err != nil {
			return true, err
		}
		c.mu.Lock()
		c.backlog.acknowledge(archive.Position(m.Received))
		ended := c.end != nil && len(m.End) > 0
		c.mu.Unlock()
		if ended {
			return true, nil
		}
	}
}

func (c *Camera) setRoot(keeper peer.ID) {
	c.Rooted(keeper)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.root = keeper
	c.backlog.rewind()
}

func (c *Camera) send(ctx context.Context, conn *wire.Conn, described *streams.Descriptor) {
	for {
		var m pb.Message
		c.mu.Lock()
		if c.descriptor != described {
			described, m.SignedDescriptor = c.descriptor, c.descriptor.Bytes()
		}
		m.Pieces, m.Received = wire.Seal(c.backlog.take()), uint64(c.backlog.next)
		idle := c.backlog.next == c.backlog.end()
		if idle && c.end != nil {
			m.End = c.end.Bytes()
		}
		select {
		case <-c.fresh:
		default:
		}
		c.mu.Unlock()
		c.sent.Add(int64(proto.Size(&m)))
		if conn.Send(&m) != nil || m.End != nil || (idle && !await(ctx, c.fresh, beatEvery)) {
			return
		}
	}
}
