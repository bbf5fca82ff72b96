package wsbody

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(Wrap(handler))
	t.Cleanup(server.Close)
	return server.URL
}

func dial(t *testing.T, url string) *websocket.Conn {
	socket, _, err := websocket.Dial(t.Context(), url, &websocket.DialOptions{Subprotocols: []string{Protocol}}) //nolint:bodyclose // the socket owns it
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.CloseNow() })
	return socket
}

func TestTheResponseArrivesAsItWasWritten(t *testing.T) {
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		want    string
		closure websocket.StatusCode
	}{
		"a refusal": {
			func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "gone", http.StatusGone) },
			`{"status":410,"type":"text/plain; charset=utf-8"}` + "gone\n", websocket.StatusNormalClosure,
		},
		"a body that breaks off": {
			func(w http.ResponseWriter, _ *http.Request) {
				_, _ = io.WriteString(w, "half")
				panic(http.ErrAbortHandler)
			},
			`{"status":200,"type":""}half`, -1,
		},
	} {
		t.Run(name, func(t *testing.T) {
			socket, got := dial(t, serve(t, c.handler)), ""
			_, message, err := socket.Read(t.Context())
			for ; err == nil; _, message, err = socket.Read(t.Context()) {
				got += string(message)
			}
			if got != c.want || websocket.CloseStatus(err) != c.closure {
				t.Errorf("got %q and %v; want %q", got, err, c.want)
			}
		})
	}
}

func TestTheServerStaysWithinTheWindow(t *testing.T) {
	const chunk = 16 << 10
	var used atomic.Int64
	stopped := make(chan struct{})
	socket := dial(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
		defer close(stopped)
		for sent := int64(chunk); ; sent += chunk {
			if _, err := w.Write(make([]byte, chunk)); err != nil {
				return
			} else if sent > used.Load()+window {
				t.Errorf("%d bytes were sent when %d were used", sent, used.Load())
				return
			}
		}
	}))
	for got := 0; got < 3*window; {
		kind, message, err := socket.Read(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if kind != websocket.MessageBinary {
			continue
		}
		if got += len(message); got == window || got == 2*window {
			used.Store(int64(got))
			_ = socket.Write(t.Context(), websocket.MessageText, []byte(strconv.Itoa(got)))
		}
	}
	_ = socket.CloseNow()
	<-stopped // a page that has gone must end a write that waits
}
