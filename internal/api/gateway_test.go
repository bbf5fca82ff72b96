package api

import (
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
)

// publicRoutes are all that a gateway may share with the owner's server.
var publicRoutes = []string{"GET /api/v1/search", "GET /api/v1/place", "GET /api/v1/streams/{stream}", "GET /stream/{path...}"}

func TestGatewayHasNoOtherOfTheOwnersRoutes(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir, err := datadir.Open(t.TempDir())
	must(err)
	defer dir.Close()
	n, err := node.Start(t.Context(), dir, node.Config{
		Listen:  []string{"/ip4/127.0.0.1/udp/0/quic-v1"},
		Gateway: &gateway.Config{ServerConfig: gateway.ServerConfig{Addr: "127.0.0.1:0"}, Anyone: true},
	})
	must(err)
	defer n.Close()
	profile := footage.HandHeld()
	profile.Rate = 100_000
	p, err := n.Capture.Publish(t.Context(), capture.Request{Source: "film", Frames: &footage.Live{Shots: profile.Shots(10*time.Minute, 1), Start: time.Now()}})
	must(err)

	// Each request names a real stream, comes from loopback, and has the token.
	wildcard := regexp.MustCompile(`\{\w+(\.\.\.)?\}`)
	ask := func(method, path string) (status int, absent bool) {
		path = wildcard.ReplaceAllString(strings.Replace(path, "{path...}", p.ID+".ts", 1), p.ID)
		request, err := http.NewRequestWithContext(t.Context(), method, n.Gateway.URL()+path+"?text=1,2&token="+dir.Token(), strings.NewReader("{}"))
		must(err)
		request.Header.Set("Authorization", "Bearer "+dir.Token())
		response, err := new(http.Transport).RoundTrip(request)
		must(err)
		defer response.Body.Close()
		if response.StatusCode != http.StatusNotFound {
			return response.StatusCode, false
		}
		body, err := io.ReadAll(response.Body)
		return response.StatusCode, err == nil && strings.Contains(string(body), "no such page")
	}
	routes := append(new(Server).routes(), route{pattern: "POST " + capture.WHIPPath + "key"})
	for _, r := range routes {
		_, path, _ := strings.Cut(r.pattern, " ")
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			status, absent := ask(method, path)
			if public := slices.Contains(publicRoutes, method+" "+path); public && status != http.StatusOK || !public && !absent {
				t.Errorf("%s %s gives %d", method, path, status)
			}
		}
	}
}
