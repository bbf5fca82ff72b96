package gateway_test

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/streams"
)

const trickle = 50 * streams.Kbps

func TestOnlyNamedPublishersAreShownUntilBlocked(t *testing.T) {
	t.Parallel()
	friend := start(t, node.Config{})
	stranger := start(t, node.Config{}, friend)
	server := start(t, asGateway(gateway.Config{For: []peer.ID{friend.Host.ID()}}), friend)
	shown := publish(t, friend, capture.Request{Title: `"><script>Harbour`, Name: "porch", At: harbour}, trickle)
	hidden := publish(t, stranger, capture.Request{Title: "Elsewhere", At: harbour}, trickle)
	v := visitor{t: t, gateway: server.Gateway, number: 1}

	absent := func(p *capture.Publication) {
		t.Helper()
		for _, path := range []string{
			"/api/v1/streams/" + p.ID, "/api/v1/streams/" + url.PathEscape(p.Link), "/watch/" + p.ID, "/embed/" + p.Link,
			"/stream/" + p.ID + ".mp4", "/stream/" + p.Link + ".ts", "/stream/" + strings.ToUpper(p.ID) + "/index.m3u8",
		} {
			if status, body := v.get(path); status != http.StatusNotFound || !strings.Contains(body, "This stream is not here") || strings.Contains(body, "Harbour") {
				t.Errorf("%s: %d %s", path, status, body)
			}
		}
		if _, found := v.get("/api/v1/search?near=" + harbour); strings.Contains(found, p.ID) {
			t.Errorf("a search gives %s", found)
		}
	}
	cluster.Eventually(t, "the node finds both, and its gateway one", func() bool {
		_, err := server.Lookup.Describe(t.Context(), hidden.Link)
		return err == nil && strings.Contains(v.await("/api/v1/search?near="+harbour), shown.ID)
	})
	absent(hidden)

	v.await("/api/v1/streams/" + url.PathEscape(shown.Link))
	for _, path := range []string{"/watch/" + shown.Link, "/embed/" + shown.Link} {
		if page := v.await(path); !strings.Contains(page, `<meta property="og:title" content="&#34;&gt;&lt;script&gt;Harbour">`) ||
			!strings.Contains(page, `<meta property="og:url" content="`+server.Gateway.URL()+path+`">`) || strings.Contains(page, "<script>") {
			t.Errorf("%s does not unfurl:\n%s", path, page)
		}
	}
	p := v.play("/stream/" + shown.Link + ".ts?priority=7")
	p.awaitFrames(t)
	v.await("/stream/" + shown.ID + "/index.m3u8?quality=audio")
	if stats := server.Gateway.Stats(); stats.Players != 2 || stats.SentBytes == 0 {
		t.Errorf("status has %+v", stats)
	}
	for _, s := range server.Mesh.Status() {
		if s.Priority > 1 {
			t.Errorf("a visitor gave the node's stream the rank %d", s.Priority)
		}
	}

	must(t, server.SetBlocked(friend.Host.ID(), true))
	if err := <-p.ended; err == nil {
		t.Error("the player was told that the stream is whole")
	}
	absent(shown)
	cluster.Eventually(t, "the seats are free", func() bool { return server.Gateway.Stats().Players == 0 })

	must(t, server.SetBlocked(friend.Host.ID(), false))
	v.await("/api/v1/streams/" + shown.ID)
}

func TestOnlyEmbedMayBeFramed(t *testing.T) {
	t.Parallel()
	server := start(t, asGateway(gateway.Config{}))
	id := publish(t, server, capture.Request{}, trickle).ID
	v := visitor{t: t, gateway: server.Gateway}
	for path, framed := range map[string]bool{"/": false, "/watch/" + id: false, "/embed/" + id: true} {
		response := v.open(t.Context(), path)
		must(t, response.Body.Close())
		if policy := response.Header.Get("Content-Security-Policy"); policy == "" || strings.Contains(policy, "frame-ancestors 'none'") == framed {
			t.Errorf("%s has the policy %q", path, policy)
		}
	}
	if status, body := v.get("/watch/" + id[:20]); status != http.StatusBadRequest || !strings.Contains(body, "This link is not whole") {
		t.Errorf("half a link gives %d %s", status, body)
	}
}

func TestOneAddressCannotFillTheGateway(t *testing.T) {
	t.Parallel()
	const limit = 64
	server := start(t, asGateway(gateway.Config{}))
	id := publish(t, server, capture.Request{}, trickle).ID
	school := visitor{t: t, gateway: server.Gateway, number: 1, accept: "text/html"}
	path := "/stream/" + id + ".ts?quality=audio"
	var class []player
	for range limit {
		class = append(class, school.play(path))
	}
	for _, path := range []string{path, "/stream/" + id + "/index.m3u8", "/watch/" + id} {
		if status, page := school.get(path); status != http.StatusTooManyRequests || !strings.Contains(page, "from your network") || !strings.Contains(page, "tries again") {
			t.Errorf("%s: %d %s", path, status, page)
		}
	}
	for _, p := range append(class, visitor{t: t, gateway: server.Gateway, number: 2}.play(path)) {
		p.awaitFrames(t)
	}
	class[0].leave()
	school.await("/watch/" + id)
}

func TestViewersAreAdmittedAsFarAsTheUploadGoes(t *testing.T) {
	t.Parallel()
	const ceiling = 2 * streams.Mbps
	server := start(t, node.Config{Gateway: new(gateway.Config), Upload: new(ceiling)})
	id := publish(t, server, capture.Request{}, 300*streams.Kbps).ID
	cluster.Eventually(t, "the stream's rate is known", func() bool { return server.Mesh.Status()[0].Rate > 0 })

	v, path := visitor{t: t, gateway: server.Gateway}, "/stream/"+id+".ts"
	var admitted []player
	last := v.play(path)
	for ; last.status == http.StatusOK && len(admitted) < 50; last = v.play(path) {
		admitted = append(admitted, last)
	}
	if last.status != http.StatusServiceUnavailable || len(admitted) == 0 {
		t.Fatalf("%d were admitted, and then came %d", len(admitted), last.status)
	}
	for _, p := range admitted {
		p.awaitFrames(t)
	}

	// A ceiling holds however slow the machine is, since that only makes the rate lower.
	server.Mesh.SetUpload(ceiling / 10)
	began, before := time.Now(), server.Gateway.SentBytes()
	time.Sleep(2 * time.Second)
	const underWay = 32 << 10
	if sent := server.Gateway.SentBytes() - before; streams.RateOf(int(sent-underWay), time.Since(began)) > ceiling/10 {
		t.Errorf("%d bytes were sent in %v", sent, time.Since(began))
	}
}

func TestACameraFindsTheBestGateway(t *testing.T) {
	t.Parallel()
	first := start(t, node.Config{})
	camera := start(t, node.Config{}, first)
	p := publish(t, camera, capture.Request{Name: "porch"}, trickle)
	start(t, asGateway(gateway.Config{}), first)
	if _, err := camera.Links.Share(t.Context(), p.ID); !errors.Is(err, errkind.NotFound) || !strings.Contains(err.Error(), "--gateway-for "+camera.Peer()) {
		t.Fatalf("with no gateway for it: %v", err)
	}

	finds := func(asker *node.Node, stream string, want gateway.Link) {
		t.Helper()
		cluster.Eventually(t, "the link is "+want.URL, func() bool {
			link, err := asker.Links.Share(t.Context(), stream)
			return err == nil && link == want
		})
	}
	open := start(t, asGateway(gateway.Config{Anyone: true}), first)
	local := gateway.Link{URL: open.Gateway.URL() + "/watch/" + p.ID, Gateway: open.Peer(), Local: true, Stranger: true}
	finds(camera, p.ID, local)

	named := start(t, asGateway(gateway.Config{For: []peer.ID{camera.Host.ID()}, ServerConfig: gateway.ServerConfig{URL: "https://cam.example.org"}}), first)
	public := gateway.Link{URL: "https://cam.example.org/watch/" + p.Link, Gateway: named.Peer(), Stranger: true}
	finds(camera, "http://127.0.0.1:7480/watch/"+p.Link, public)

	local.Stranger = false
	finds(start(t, node.Config{}, open), p.ID, local)

	must(t, camera.SetBlocked(named.Host.ID(), true))
	if link, ok := camera.Links.ShareNearby(t.Context(), p.ID); ok && link.Gateway == named.Peer() {
		t.Errorf("a blocked gateway gave %s", link.URL)
	}
}
