package tabs

import (
	"bufio"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/swarm/internal/guard"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

const (
	// maxQueued bounds the messages that wait for a socket. The mesh hands over
	// few pieces at a time, so only a socket that is stuck meets it.
	maxQueued = 256
	// silenceLimit is how long a tab may say nothing. One that runs speaks every second.
	silenceLimit = 20 * time.Second
)

var errRefused = errors.New("the stream has as many tabs as it can take, or this one has cheated")

// socket is the connection to one tab. Its queue is guarded by Root.mu.
type socket struct {
	queue []mesh.Message
	wake  tasks.Signal
	close context.CancelFunc
}

// sockets is a root's [tab.Sockets].
type sockets map[mesh.PeerID]*socket

func (all sockets) Send(id mesh.PeerID, m mesh.Message) {
	if s := all[id]; s != nil && len(s.queue) < maxQueued {
		s.queue = append(s.queue, m)
		s.wake.Notify()
	}
}

func (all sockets) Close(id mesh.PeerID) {
	if s := all[id]; s != nil {
		s.close()
		delete(all, id)
	}
}

// Serve talks to one tab until it leaves, ctx ends, or the stream is over, and
// then closes conn. Each Write must reach the tab as one WebSocket message, and
// Close must end a Read or Write that is under way. The error says why a tab was
// refused or expelled.
func (r *Root) Serve(ctx context.Context, conn io.ReadWriteCloser) error {
	ctx, hangUp := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer hangUp()
	running.Go(func() {
		<-ctx.Done()
		_ = conn.Close() // nothing more is to be said
	})
	silence := time.AfterFunc(silenceLimit, hangUp)
	defer silence.Stop()

	in := bufio.NewReaderSize(conn, 512) // a tab sends only small messages
	id, err := tab.ReadHello(in)
	if err != nil {
		return err
	}
	s := &socket{wake: tasks.NewSignal(), close: hangUp}
	if err := r.admit(id, s); err != nil {
		return err
	}
	defer r.stepFor(id, s, func(now mesh.Time) {
		r.sockets.Close(id)
		r.core.Leave(now, id)
	})
	running.Go(func() { r.write(ctx, id, s, conn) })
	for {
		frame, err := wire.ReadFrame(in)
		if err == nil {
			silence.Reset(silenceLimit)
			err = guard.Run(func() error { return r.receive(id, s, frame) })
		} else if !errors.Is(err, wire.ErrMalformed) {
			return nil
		}
		if err != nil {
			r.stepFor(id, s, func(now mesh.Time) { r.core.Expel(now, id, tab.Offence(err)) })
			return err
		}
	}
}

// admit takes a tab in. Its older socket, if the gateway has yet to notice that one's end, is closed.
func (r *Root) admit(id mesh.PeerID, s *socket) error {
	err := errClosed
	r.step(func(now mesh.Time) {
		r.sockets.Close(id)
		if err = errRefused; r.core.Join(now, id) {
			r.sockets[id], err = s, nil
		}
	})
	return err
}

// stepFor is step for a socket's event, which is void once the socket is closed or replaced.
func (r *Root) stepFor(id mesh.PeerID, s *socket, event func(now mesh.Time)) {
	r.step(func(now mesh.Time) {
		if r.sockets[id] == s {
			event(now)
		}
	})
}

func (r *Root) receive(id mesh.PeerID, s *socket, frame []byte) error {
	m, err := r.codec.Decode(frame)
	if err == nil {
		r.stepFor(id, s, func(now mesh.Time) { r.core.Receive(now, id, m, len(frame)) })
	}
	return err
}

// write sends what is queued, as many messages at a time as there are.
func (r *Root) write(ctx context.Context, id mesh.PeerID, s *socket, w io.Writer) {
	defer s.close()
	var b []byte
	for {
		select {
		case <-s.wake:
		case <-ctx.Done():
			return
		}
		b = b[:0]
		for _, m := range r.take(id, s) {
			b = r.codec.AppendFrame(b, m)
		}
		if len(b) == 0 {
			continue
		}
		if _, err := w.Write(b); err != nil {
			return
		}
	}
}

func (r *Root) take(id mesh.PeerID, s *socket) (batch []mesh.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	batch, s.queue = s.queue, nil
	if r.sockets[id] == s && r.core.Flushed(id) {
		r.drain(r.now())
	}
	return batch
}
