package uplink

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep/custody"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Root is the keeper's side: it passes cameras' streams to the mesh and to disk.
type Root struct {
	Custodian   *custody.Custodian
	Mesh        *swarm.Mesh
	Transcoders Transcoders

	mu       sync.Mutex
	sessions map[streams.ID]*session
}

type session struct {
	conn *wire.Conn
	over chan struct{}
}

// Serve is the root of a stream until its camera ends it, leaves or falls silent.
func (r *Root) Serve(ctx context.Context, conn *wire.Conn, offer wire.Offer) error {
	d := offer.Descriptor
	if conn.Peer() != wire.Publisher(d) {
		return wire.Refusal("only a stream's publisher may upload it")
	}
	leave, err := r.enter(d.ID, conn)
	if err != nil {
		return err
	}
	defer leave()
	var work *transcodeJob
	if offer.Job != (wire.Job{}) {
		if work, err = r.Transcoders.open(ctx, conn, offer.Job); err != nil {
			return err
		}
		defer work.close()
	}
	admitted, err := r.Custodian.Receive(offer)
	if err != nil {
		return err
	}
	sink := &meshSink{Sink: admitted, moved: tasks.NewSignal()}
	defer sink.Close()
	broadcast, err := r.Mesh.Publish(d)
	if err != nil {
		return err
	}
	defer broadcast.Close()
	gathered := time.Now().Add(minRootTime)

	var received atomic.Uint64
	var heartbeats sync.WaitGroup
	heartbeatCtx, stopHeartbeats := context.WithCancel(ctx)
	heartbeats.Go(func() {
		for conn.Send(&pb.Message{Received: received.Load(), ByMesh: work == nil}) == nil {
			if !tasks.Sleep(heartbeatCtx, heartbeatEvery) {
				return
			}
		}
	})
	draw := sync.OnceValue(func() error {
		feed, err := r.Custodian.Watch(ctx, d.ID)
		if err == nil {
			sink.follow(feed)
			broadcast.DrawFrom(conn.Peer())
		}
		return err
	})
	end, err := relay(conn, d, work, broadcast, sink, &received, draw)
	if err == nil {
		sink.await(ctx, end)
	}
	stopHeartbeats()
	if heartbeats.Wait(); err != nil {
		return err
	}
	_ = sink.Store(streams.Event{End: end}) // the sink reports its own failure
	err = conn.Send(&pb.Message{End: end.Bytes()})
	tasks.Sleep(ctx, time.Until(gathered))
	ending, cancel := context.WithTimeout(ctx, endTimeout)
	defer cancel()
	broadcast.End(ending, end)
	return err
}

// enter makes conn the stream's only session. A camera may be back before its
// last connection has been found dead.
func (r *Root) enter(id streams.ID, conn *wire.Conn) (leave func(), err error) {
	s := &session{conn: conn, over: make(chan struct{})}
	r.mu.Lock()
	last := r.sessions[id]
	if last == nil && len(r.sessions) >= MaxCameras {
		r.mu.Unlock()
		return nil, wire.Refusal("it is the root of too many streams")
	}
	if r.sessions == nil {
		r.sessions = map[streams.ID]*session{}
	}
	r.sessions[id] = s
	r.mu.Unlock()
	if last != nil {
		last.conn.Abort()
		<-last.over
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.sessions[id] == s {
			delete(r.sessions, id)
		}
		close(s.over)
	}, nil
}

// relay verifies and passes on what the camera sends, and returns the stream's end.
// Work is nil without a job. Draw is called when the camera turns to the mesh.
func relay(conn *wire.Conn, d *streams.Descriptor, work *transcodeJob, broadcast *swarm.Broadcast, sink *meshSink, received *atomic.Uint64, draw func() error) (_ *streams.End, err error) {
	defer tasks.Contain(&err)
	for {
		m, err := conn.Receive(cameraTimeout)
		if err != nil {
			return nil, err
		}
		if len(m.SignedDescriptor) > 0 {
			if d, err = wire.OpenDescriptor(d.ID, m.SignedDescriptor); err != nil {
				return nil, err
			}
			broadcast.Describe(d)
			_ = sink.Store(streams.Event{Descriptor: d}) // as in Serve
		}
		if work != nil {
			signed, err := work.take(d, m)
			if err != nil {
				return nil, err
			}
			m.Pieces = append(m.Pieces, signed...)
		}
		for _, sealed := range m.Pieces {
			p, err := d.OpenPiece(sealed)
			if err != nil {
				return nil, errors.Join(wire.ErrDishonest, err)
			}
			broadcast.Send(p)
			_ = sink.Store(streams.Event{Piece: p}) // as in Serve
		}
		if m.ByMesh {
			if err := draw(); err != nil {
				return nil, err
			}
		}
		received.Store(m.Received)
		if len(m.End) > 0 {
			end, err := d.OpenEnd(m.End)
			if err != nil {
				return nil, errors.Join(wire.ErrDishonest, err)
			}
			return end, nil
		}
	}
}
