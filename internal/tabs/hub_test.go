package tabs_test

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/pion/stun/v3"
	"go.uber.org/goleak"

	"github.com/vantage-p2p/vantage/internal/tabs"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/streams"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// idleFeed is a stream that has yet to begin.
type idleFeed struct {
	descriptor *streams.Descriptor
	open       *atomic.Int32
}

func (f *idleFeed) Next(ctx context.Context) (e streams.Event, err error) {
	if e.Descriptor, f.descriptor = f.descriptor, nil; e.Descriptor == nil {
		<-ctx.Done()
	}
	return e, ctx.Err()
}

func (f *idleFeed) Close() error {
	f.open.Add(-1)
	return nil
}

type gateway struct {
	*tabs.Hub
	url string
	// feeds counts those that are open.
	feeds atomic.Int32
}

func newGateway(t *testing.T) *gateway {
	d := must(streams.NewAuthor(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), streams.Nonce{}, streams.Info{})).Descriptor()
	g := &gateway{}
	g.Hub = tabs.New(tabs.Config{
		Upload: -1, STUN: must(net.ListenPacket("udp", "127.0.0.1:0")), Log: slog.New(slog.DiscardHandler),
		Watch: func(_ context.Context, id streams.ID) (streams.Feed, error) {
			if id != d.ID {
				return nil, errors.New("no such stream")
			}
			g.feeds.Add(1)
			return &idleFeed{d, &g.feeds}, nil
		},
	})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id := d.ID
		if r.URL.Path != "/" {
			id = streams.ID{}
		}
		if err := g.Serve(w, r, id); err != nil {
			http.Error(w, err.Error(), http.StatusNotFound)
		}
	}))
	t.Cleanup(server.Close)
	t.Cleanup(g.Close)
	g.url = server.URL
	return g
}

// join opens a tab's socket, and returns it with the STUN port that it is told.
func (g *gateway) join(t *testing.T) (*websocket.Conn, int) {
	socket, _, err := websocket.Dial(t.Context(), g.url, nil) //nolint:bodyclose // the socket owns it
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.CloseNow() })
	var welcome struct{ STUN int }
	if _, text, err := socket.Read(t.Context()); err != nil || json.Unmarshal(text, &welcome) != nil {
		t.Fatalf("the welcome is %q, %v", text, err)
	}
	return socket, welcome.STUN
}

func TestAStreamIsWatchedOnceAndOnlyWhileItHasTabs(t *testing.T) {
	g := newGateway(t)
	first, _ := g.join(t)
	second, _ := g.join(t)
	if open := g.feeds.Load(); open != 1 {
		t.Errorf("two tabs opened %d feeds", open)
	}
	_, _ = first.CloseNow(), second.CloseNow()
	proc.Eventually(t, "the feed to be closed", func() bool { return g.feeds.Load() == 0 })

	third, _ := g.join(t)
	g.Close()
	if _, _, err := third.Read(t.Context()); err == nil || g.feeds.Load() != 0 {
		t.Errorf("after Close a read gives %v, and %d feeds are open", err, g.feeds.Load())
	}
}

func TestAStreamThatIsNotThereIsRefused(t *testing.T) {
	response, err := http.Get(newGateway(t).url + "/other")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if text := must(io.ReadAll(response.Body)); string(text) != "no such stream\n" {
		t.Errorf("got %q", text)
	}
}

func TestSTUNTellsATabItsAddress(t *testing.T) {
	_, port := newGateway(t).join(t)
	conn := must(net.DialUDP("udp", nil, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}))
	defer conn.Close()
	request := stun.MustBuild(stun.TransactionID, stun.BindingRequest)
	for _, packet := range [][]byte{[]byte("not STUN"), stun.MustBuild(stun.TransactionID, stun.BindingSuccess).Raw, request.Raw} {
		must(conn.Write(packet))
	}
	_ = conn.SetDeadline(time.Now().Add(proc.Patience))
	packet := make([]byte, 1500)
	answer := &stun.Message{Raw: packet[:must(conn.Read(packet))]}
	var address stun.XORMappedAddress
	if err := errors.Join(answer.Decode(), address.GetFrom(answer)); err != nil || answer.TransactionID != request.TransactionID {
		t.Fatalf("the first answer is %v, %v", answer, err)
	}
	if address.String() != conn.LocalAddr().String() {
		t.Errorf("got %v; want %v", address, conn.LocalAddr())
	}
}
