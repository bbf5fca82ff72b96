// Package wsbody carries the response to a GET over a WebSocket.
//
// A browser opens only six HTTP/1.1 connections to a host, so a sixth player
// would hang the page. WebSockets do not count against that limit.
//
// The server sends a text message, {"status":200,"type":"video/mp4"}, and then the
// body as binary messages. A normal closure means that the body is whole. A
// browser cannot stop reading a WebSocket, so the page sends the number of bytes
// that it has used so far, as text, and the server stays within a window of that.
package wsbody

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/coder/websocket"

	"github.com/vantage-p2p/vantage/internal/tasks"
)

// Protocol is the WebSocket subprotocol that asks for this.
const Protocol = "vantage-body"

// window is how far the server may be ahead of the page: 20 Mbit/s over a round trip of 800 ms.
const window = 2 << 20

// Wrap lets next also answer over a WebSocket. Other requests pass unchanged.
func Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !slices.Contains(r.Header.Values("Sec-WebSocket-Protocol"), Protocol) {
			next.ServeHTTP(w, r)
			return
		}
		socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{Subprotocols: []string{Protocol}})
		if err != nil {
			return // Accept has answered
		}
		// A handler that panics with http.ErrAbortHandler thus ends in an abnormal closure.
		defer func() { _ = socket.CloseNow() }()
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		body := &response{ctx: ctx, socket: socket, header: http.Header{}, credit: tasks.NewSignal()}
		go func() {
			body.readCredit()
			cancel()
		}()
		next.ServeHTTP(body, r.WithContext(ctx))
		body.WriteHeader(http.StatusOK)
		_ = socket.Close(websocket.StatusNormalClosure, "") // fails only if the page has gone
	})
}

// response is an [http.ResponseWriter] on a WebSocket.
type response struct {
	ctx    context.Context
	socket *websocket.Conn
	header http.Header
	begun  bool
	sent   int64
	// used is what the page last said, and credit is signalled when it says more.
	used   atomic.Int64
	credit tasks.Signal
}

func (r *response) readCredit() {
	for {
		_, text, err := r.socket.Read(r.ctx)
		if err != nil {
			return
		}
		used, err := strconv.ParseInt(string(text), 10, 64)
		if err != nil {
			return
		}
		r.used.Store(used)
		r.credit.Notify()
	}
}

func (r *response) Header() http.Header { return r.header }

func (r *response) WriteHeader(status int) {
	if r.begun {
		return
	}
	r.begun = true
	// Marshalling these cannot fail, and if writing does, so does the next write.
	head, _ := json.Marshal(map[string]any{"status": status, "type": r.header.Get("Content-Type")})
	_ = r.socket.Write(r.ctx, websocket.MessageText, head)
}

func (r *response) Write(b []byte) (int, error) {
	r.WriteHeader(http.StatusOK)
	for r.sent-r.used.Load() >= window {
		select {
		case <-r.credit:
		case <-r.ctx.Done():
			return 0, r.ctx.Err()
		}
	}
	if err := r.socket.Write(r.ctx, websocket.MessageBinary, b); err != nil {
		return 0, err
	}
	r.sent += int64(len(b))
	return len(b), nil
}

// Flush sends the head. Nothing else is held back.
func (r *response) Flush() { r.WriteHeader(http.StatusOK) }
