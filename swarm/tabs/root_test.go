package tabs_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
	"github.com/vantage-p2p/vantage/swarm/tabs"
)

const filmTime = 3 * time.Second

// film is a feed of a short stream, at its own pace.
type film struct {
	*trial.Camera
	began  time.Time
	events []streams.Event
	ended  bool
}

func (f *film) Next(ctx context.Context) (e streams.Event, err error) {
	switch {
	case len(f.events) > 0:
	case f.ended || ctx.Err() != nil:
		return e, io.EOF
	case f.Due() >= filmTime:
		f.events, f.ended = []streams.Event{{End: f.Author.Finish()}}, true
	default:
		time.Sleep(time.Until(f.began.Add(f.Due())))
		for _, p := range f.Shoot() {
			f.events = append(f.events, streams.Event{Piece: p})
		}
	}
	e, f.events = f.events[0], f.events[1:]
	return e, nil
}

func (f *film) Close() error { return nil }

func newRoot(t *testing.T) (*tabs.Root, *streams.Descriptor) {
	camera := trial.NewCamera(trial.Reference, 1)
	d := camera.Author.Descriptor()
	root, err := tabs.NewRoot(t.Context(), &film{Camera: camera, began: time.Now(), events: []streams.Event{{Descriptor: d}}}, -1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(root.Close)
	return root, d
}

// client is a tab's end of a socket, and a [tab.Browser] that has no other connection.
type client struct {
	tab.Browser
	conn   net.Conn
	in     *bufio.Reader
	codec  *tab.Codec
	served chan error

	frames   int
	finished bool
}

func connect(t *testing.T, root *tabs.Root, secret tab.Secret) *client {
	near, far := net.Pipe()
	c := &client{conn: near, in: bufio.NewReader(near), codec: tab.NewCodec(nil), served: make(chan error, 1)}
	go func() { c.served <- root.Serve(t.Context(), far) }()
	_, _ = near.Write(secret.Hello())
	synctest.Wait()
	return c
}

func (c *client) Send(_ tab.Conn, m mesh.Message) { _, _ = c.conn.Write(c.codec.AppendFrame(nil, m)) }

func (c *client) Finish() { c.finished = true }

func (c *client) Deliver(e streams.Event) {
	if e.Piece != nil && e.Piece.Index == 0 {
		c.frames++
	}
}

func (c *client) readSignal(t *testing.T) tab.Signal {
	frame, err := wire.ReadFrame(c.in)
	m, decodeErr := c.codec.Decode(frame)
	if err := errors.Join(err, decodeErr); err != nil {
		t.Fatal(err)
	}
	return m.Body.(tab.Signal)
}

func TestATabGetsTheWholeStreamBesideOneThatIsStuck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		root, d := newRoot(t)
		began := time.Now()
		now := func() mesh.Time { return mesh.Epoch + time.Since(began) }
		watch := func(secret tab.Secret, until func(*client) bool) *client {
			c := connect(t, root, secret)
			viewer := tab.New(now(), c, secret, d.ID, tab.Choice{Top: streams.Full})
			viewer.Opened(now(), tab.Gateway)
			for b := make([]byte, 1<<20); !until(c) && time.Since(began) < 2*filmTime; viewer.Tick(now()) {
				viewer.Drain(now())
				_ = c.conn.SetReadDeadline(began.Add(viewer.Deadline() - mesh.Epoch))
				n, _ := c.conn.Read(b)
				viewer.Receive(now(), tab.Gateway, b[:n])
			}
			return c
		}
		stuck := watch(tab.Secret{1}, func(c *client) bool { return c.frames > 0 })
		c := watch(tab.Secret{2}, func(c *client) bool { return c.finished })
		if want := int(filmTime/trial.Reference.FrameTime) + 1; c.frames != want || !c.finished {
			t.Errorf("got %d frames of %d; finished: %v", c.frames, want, c.finished)
		}
		if err := errors.Join(<-c.served, <-stuck.served); err != nil {
			t.Errorf("after the stream's end: %v", err)
		}
	})
}

func TestSignalsNameTheirTrueSender(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		root, _ := newRoot(t)
		a, b, absent := tab.Secret{1}, tab.Secret{2}, tab.Secret{3}
		caller, stale := connect(t, root, a), connect(t, root, b)
		callee := connect(t, root, b)
		if err := <-stale.served; err != nil {
			t.Errorf("a socket that its tab replaced ended with %v", err)
		}
		caller.Send(tab.Gateway, mesh.Message{Body: tab.Signal{Peer: b.ID(), Call: 4, Data: []byte("offer")}})
		if s := callee.readSignal(t); s.Peer != a.ID() || s.Call != 4 || string(s.Data) != "offer" {
			t.Errorf("the callee got %+v", s)
		}
		caller.Send(tab.Gateway, mesh.Message{Body: tab.Signal{Peer: absent.ID(), Call: 6}})
		if s := caller.readSignal(t); s.Peer != absent.ID() || s.Kind != tab.Decline {
			t.Errorf("a call to a tab that is gone brought %+v", s)
		}
	})
}

func TestATabThatSendsNonsenseIsExpelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		root, _ := newRoot(t)
		c := connect(t, root, tab.Secret{1})
		_, _ = c.conn.Write([]byte{0, 1, 2})
		if err := <-c.served; !errors.Is(err, wire.ErrMalformed) {
			t.Errorf("got %v", err)
		}
		if err := <-connect(t, root, tab.Secret{1}).served; err == nil {
			t.Error("it was let in again")
		}
	})
}
