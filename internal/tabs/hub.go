// Package tabs is what a gateway runs for the browser tabs that are peers: their
// WebSockets, one [tabs.Root] for each stream that they watch, and STUN.
package tabs

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/coder/websocket"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/tabs"
)

const (
	// maxMessage bounds a tab's WebSocket message. It holds a few small frames.
	maxMessage = 64 << 10
	// joinTime outlasts the search for a stream's swarm.
	joinTime = 20 * time.Second
)

// Config sets up a [Hub].
type Config struct {
	// Watch opens a live stream at its full quality.
	Watch func(context.Context, streams.ID) (streams.Feed, error)
	// Upload is the node's ceiling, or negative.
	Upload streams.Bitrate
	// STUN, if set, is where tabs learn their public addresses. The hub closes it.
	STUN net.PacketConn
	Log  *slog.Logger
}

// Hub serves tabs. It is safe for concurrent use.
type Hub struct {
	config Config
	ctx    context.Context
	stop   context.CancelFunc

	mu     sync.Mutex
	meshes map[streams.ID]*mesh
	tasks  sync.WaitGroup
}

// mesh is one stream's root, which lives for as long as it has tabs.
type mesh struct {
	tabs int
	root func() (*tabs.Root, error)
}

// New starts a hub. [Hub.Close] stops it.
func New(c Config) *Hub {
	h := &Hub{config: c, meshes: map[streams.ID]*mesh{}}
	h.ctx, h.stop = context.WithCancel(context.Background())
	if c.STUN != nil {
		h.tasks.Go(func() { answerSTUN(c.STUN) })
	}
	return h
}

// Serve takes a tab's WebSocket, and returns when the tab has left or the
// request's context has ended. After an error, nothing has been answered yet.
func (h *Hub) Serve(w http.ResponseWriter, r *http.Request, id streams.ID) error {
	m := h.enter(id)
	if m == nil {
		return h.ctx.Err()
	}
	defer h.leave(id, m)
	root, err := m.root()
	if err != nil {
		return err
	}
	// Any site may connect: the stream is public, and no cookie is read.
	socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err != nil {
		return nil // Accept has answered
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(h.ctx, cancel)()
	conn := abruptConn{websocket.NetConn(ctx, socket, websocket.MessageBinary), socket}
	socket.SetReadLimit(maxMessage)
	if h.config.STUN != nil {
		welcome := fmt.Appendf(nil, `{"stun":%d}`, h.config.STUN.LocalAddr().(*net.UDPAddr).Port)
		_ = socket.Write(ctx, websocket.MessageText, welcome) // if it fails, so does the next read
	}
	if err := root.Serve(ctx, conn); err != nil {
		h.config.Log.Debug("dropped a tab", "stream", id, "error", err)
	}
	return nil
}

// abruptConn closes without the closing handshake, which a frozen tab would hold up.
type abruptConn struct {
	net.Conn
	socket *websocket.Conn
}

func (c abruptConn) Close() error { return c.socket.CloseNow() }

// enter counts a tab in. It returns nil once the hub is closed.
func (h *Hub) enter(id streams.ID) *mesh {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.ctx.Err() != nil {
		return nil
	}
	m := h.meshes[id]
	if m == nil {
		m = &mesh{root: sync.OnceValues(func() (*tabs.Root, error) { return h.newRoot(id) })}
		h.meshes[id] = m
	}
	m.tabs++
	h.tasks.Add(1)
	return m
}

func (h *Hub) newRoot(id streams.ID) (*tabs.Root, error) {
	ctx, cancel := context.WithTimeout(h.ctx, joinTime)
	defer cancel()
	feed, err := h.config.Watch(ctx, id)
	if err != nil {
		return nil, err
	}
	return tabs.NewRoot(ctx, feed, h.config.Upload)
}

func (h *Hub) leave(id streams.ID, m *mesh) {
	defer h.tasks.Done()
	h.mu.Lock()
	m.tabs--
	last := m.tabs == 0
	if last {
		delete(h.meshes, id)
	}
	h.mu.Unlock()
	if root, err := m.root(); last && err == nil {
		root.Close()
	}
}

// Close drops all tabs, and waits until their streams are left.
func (h *Hub) Close() {
	h.mu.Lock()
	h.stop()
	h.mu.Unlock()
	if h.config.STUN != nil {
		_ = h.config.STUN.Close() // it holds nothing
	}
	h.tasks.Wait()
}
