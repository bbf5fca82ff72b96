package e2e

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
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

	// Neither of these ever ends, so a node that read on would meet its cap.
	for want, head := range map[int]string{
		400: "POST /api/v1/requests HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer " + node.Token() + "\r\nContent-Length: 9000000000\r\n\r\n{\"text\":\"",
		431: "GET /api/v1/status HTTP/1.1\r\nHost: localhost\r\nCookie: ",
	} {
		if got := sendEndlessly(t, node, head); got != want {
			t.Errorf("%.24q and so on: status %d, want %d", head, got, want)
		}
	}

	if streams := node.Status().Streams; len(streams) != 64 {
		t.Errorf("the node has %d streams, want 64", len(streams))
	}
	if code := node.Stop(); code != 0 {
		t.Errorf("the node exits with %d", code)
	}
}

// sendEndlessly follows head with letters until the node answers, and returns the status.
func sendEndlessly(t *testing.T, node *proc.Node, head string) int {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(node.HTTP, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(proc.Patience))
	go func() {
		letters := strings.Repeat("x", 4096)
		for _, err := io.WriteString(conn, head); err == nil; {
			_, err = io.WriteString(conn, letters)
		}
	}()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	return response.StatusCode
}
