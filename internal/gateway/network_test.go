package gateway_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

const harbour = "53.544,9.966"

var must = cluster.Must

// start runs a whole node on loopback. It joins the given ones.
func start(t *testing.T, config node.Config, join ...*node.Node) *node.Node {
	t.Helper()
	dir, err := datadir.Open(t.TempDir())
	must(t, err)
	config.Listen = []string{"/ip4/127.0.0.1/udp/0/quic-v1"}
	if config.Gateway != nil {
		config.Gateway.Addr = "127.0.0.1:0"
	}
	for _, other := range join {
		config.Join = append(config.Join, other.Host.JoinAddrs()...)
	}
	n, err := node.Start(t.Context(), dir, config)
	must(t, err)
	t.Cleanup(func() {
		must(t, n.Close())
		must(t, dir.Close())
	})
	return n
}

func asGateway(config gateway.Config) node.Config { return node.Config{Gateway: &config} }

// publish films at a rate for longer than any test lasts.
func publish(t *testing.T, n *node.Node, r capture.Request, rate streams.Bitrate) *capture.Publication {
	t.Helper()
	profile := footage.HandHeld()
	profile.Rate = rate
	r.Source, r.Frames = "film", &footage.Live{Shots: profile.Shots(5*time.Minute, 1), Start: time.Now()}
	p, err := n.Capture.Publish(t.Context(), r)
	must(t, err)
	return p
}

// visitor comes through a proxy on the gateway's machine, from an address that is
// reserved for examples.
type visitor struct {
	t       *testing.T
	gateway *gateway.Gateway
	number  int
	accept  string
}

func (v visitor) open(ctx context.Context, path string) *http.Response {
	v.t.Helper()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+v.gateway.Addr().String()+path, nil)
	must(v.t, err)
	request.Header.Set("X-Forwarded-For", fmt.Sprint("192.0.2.", v.number))
	request.Header.Set("Accept", v.accept)
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	must(v.t, err)
	return response
}

func (v visitor) get(path string) (status int, body string) {
	v.t.Helper()
	response := v.open(v.t.Context(), path)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(v.t, err)
	return response.StatusCode, string(text)
}

func (v visitor) await(path string) (body string) {
	v.t.Helper()
	cluster.Eventually(v.t, path+" is served", func() bool {
		status, text := v.get(path)
		body = text
		return status == http.StatusOK
	})
	return body
}

// player is a request for video that reads on.
type player struct {
	status int
	leave  context.CancelFunc
	// fed has a value when bytes have come since it was last read. ended gets the error that ended them.
	fed   chan struct{}
	ended chan error
}

func (v visitor) play(path string) player {
	v.t.Helper()
	ctx, leave := context.WithCancel(v.t.Context())
	response := v.open(ctx, path) //nolint:bodyclose // closed when it has been read
	p := player{response.StatusCode, leave, make(chan struct{}, 1), make(chan error, 1)}
	go func() {
		defer response.Body.Close()
		_, err := io.Copy(p, response.Body)
		p.ended <- err
	}()
	return p
}

func (p player) Write(b []byte) (int, error) {
	select {
	case p.fed <- struct{}{}:
	default:
	}
	return len(b), nil
}

// awaitFrames waits for bytes that were sent after it was called.
func (p player) awaitFrames(t *testing.T) {
	t.Helper()
	for range 2 {
		select {
		case <-p.fed:
		case err := <-p.ended:
			t.Fatalf("a player with status %d ended: %v", p.status, err)
		}
	}
}
