package uplink

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// stream sends to one keeper until that has the end, or fails.
func (c *Camera) stream(ctx context.Context, keeper peer.ID, job wire.Job, timeout time.Duration) (rooted bool, err error) {
	defer tasks.Contain(&err)
	ctx, disconnect := context.WithCancelCause(ctx)
	cancel := func() { disconnect(nil) }
	defer cancel()
	c.mu.Lock()
	offer := wire.Offer{Descriptor: c.descriptor, Order: c.Order, Job: job}
	c.mu.Unlock()
	tooSlow := time.AfterFunc(answerTimeout, cancel)
	conn, err := c.Client.Uplink(ctx, keeper, offer)
	var answer *pb.Message
	if err == nil {
		answer, err = conn.Receive(answerTimeout)
	}
	if tooSlow.Stop(); err != nil {
		return false, fmt.Errorf("keeper %s: %w", keeper, err)
	}

	c.Log.Info("a keeper is the root of the stream", "stream", offer.Descriptor.ID, "keeper", keeper)
	c.setRoot(keeper)
	defer c.setRoot("")
	work := &remoteJob{camera: c, keeper: keeper, ctx: ctx, disconnect: disconnect, answers: make(chan *pb.Message)}
	if job != (wire.Job{}) {
		c.decide(work, nil)
	}
	c.mu.Lock()
	byMesh := answer.ByMesh && c.Hidden != nil && c.end == nil // the mesh forgets a stream that is over
	c.mu.Unlock()
	if c.Hidden != nil {
		c.Hidden.SendOnlyTo(keeper)
	}
	var sender sync.WaitGroup
	defer sender.Wait()
	defer cancel()
	sender.Go(func() { c.send(ctx, conn, offer.Descriptor, work, byMesh) })
	for {
		m, err := conn.Receive(timeout)
		if err != nil {
			return true, cmp.Or(context.Cause(ctx), err)
		}
		c.mu.Lock()
		c.backlog.acknowledge(archive.Position(m.Received))
		ended := c.end != nil && len(m.End) > 0
		c.mu.Unlock()
		if ended {
			return true, nil
		}
		if job != (wire.Job{}) {
			work.pass(m)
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

func (c *Camera) send(ctx context.Context, conn *wire.Conn, described *streams.Descriptor, work *remoteJob, byMesh bool) {
	for first := true; ; first = false {
		m := pb.Message{ByMesh: byMesh && first}
		c.mu.Lock()
		if c.descriptor != described {
			described, m.SignedDescriptor = c.descriptor, c.descriptor.Bytes()
		}
		var pieces []*streams.Piece
		if byMesh {
			pieces = c.backlog.pass(first)
		} else {
			pieces = c.backlog.take()
		}
		m.Received = uint64(c.backlog.next)
		more := work.fill(&m, c.backlog.next-archive.Position(len(pieces)), pieces)
		idle := !more && c.backlog.next == c.backlog.end()
		if idle && c.end != nil {
			m.End = c.end.Bytes()
		}
		select {
		case <-c.fresh:
		default:
		}
		c.mu.Unlock()
		c.sent.Add(int64(proto.Size(&m)))
		fresh := c.fresh
		if byMesh {
			fresh = nil // the heartbeat is enough
		}
		if conn.Send(&m) != nil || m.End != nil || (idle && !tasks.Wait(ctx, fresh, heartbeatEvery)) {
			return
		}
	}
}
