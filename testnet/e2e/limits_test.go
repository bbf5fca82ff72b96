package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/testnet/proc"
)

func TestPastALimitComesARefusalAndMemoryHolds(t *testing.T) {
	t.Parallel()
	capped := proc.Host{Prefix: []string{testenv.Program(t, "prlimit"), "--data=500000000"}}
	node := capped.Start(t, "--listen", "/ip4/127.0.0.1/udp/0/quic-v1")
	stream := node.Publish(proc.Clip(t, "clip.mp4", 1), "--loop")

	// fill keeps each answer open, as a player would.
	fill := func(allowed int, method, route, body string) {
		t.Helper()
		for i := range allowed {
			request, err := http.NewRequestWithContext(t.Context(), method, node.HTTP+route, strings.NewReader(body))
			if err != nil {
				t.Fatal(err)
			}
			request.Header.Set("Authorization", "Bearer "+node.Token())
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = response.Body.Close() })
			if response.StatusCode >= 300 {
				t.Fatalf("%s number %d: %s", route, i+1, response.Status)
			}
		}
		if r := ask(t, method, node.HTTP+route, body, "Authorization", "Bearer "+node.Token()); r.status != 429 || !strings.Contains(r.body, "already") {
			t.Errorf("%s past its limit: %v", route, r)
		}
	}
	fill(63, "POST", "/api/v1/publications", `{"source":"rtmp"}`)
	fill(32, "POST", "/api/v1/requests", `{"text":"x","near":"1,2"}`)
	fill(256, "GET", "/stream/"+stream.ID+".ts", "")

	if streams := node.Status().Streams; len(streams) != 64 {
		t.Errorf("the node has %d streams, want 64", len(streams))
	}
	if code := node.Stop(); code != 0 {
		t.Errorf("the node exits with %d", code)
	}
}
