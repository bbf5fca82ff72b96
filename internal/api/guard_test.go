package api

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestWhoMayAsk(t *testing.T) {
	const local, remote = "127.0.0.1:5000", "192.0.2.7:5000"
	g := guard{token: "SECRET", names: []string{"", "Porch.example"}}
	fine := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	mux := http.NewServeMux()
	mux.Handle("GET /", fine)
	mux.Handle("POST /", g.requireToken(fine))

	for _, c := range []struct {
		name, client, request, headers string
		want                           int
	}{
		{"read on loopback", local, "GET http://127.0.0.1:7480/metrics", "", 200},
		{"read by name", local, "GET http://LOCALHOST.:7480/metrics", "", 200},
		{"read over IPv6", "[::1]:5000", "GET http://[::1]:7480/metrics", "", 200},
		{"write without token", local, "POST http://127.0.0.1/x", "", 401},
		{"write with wrong token", local, "POST http://127.0.0.1/x", "Authorization: Bearer SECRE", 401},
		{"write with token", local, "POST http://127.0.0.1/x", "Authorization: bearer SECRET", 200},
		{"write from the page", local, "POST http://127.0.0.1:7480/x?token=SECRET", "Origin: http://127.0.0.1:7480;Sec-Fetch-Site: same-origin", 200},
		{"rebound name", local, "GET http://evil.example:7480/", "", 403},
		{"rebound name with token", local, "GET http://localhost.evil.example/?token=SECRET", "", 403},
		{"foreign origin", local, "POST http://127.0.0.1/x?token=SECRET", "Origin: http://evil.example", 403},
		{"another local port", local, "GET http://127.0.0.1:7480/x", "Origin: http://127.0.0.1:8000", 403},
		{"sandboxed frame", local, "GET http://127.0.0.1/x", "Origin: null", 403},
		{"foreign video tag", local, "GET http://127.0.0.1/stream/a.mp4", "Sec-Fetch-Site: cross-site;Sec-Fetch-Dest: video", 403},
		{"foreign frame", local, "GET http://127.0.0.1/watch/a", "Sec-Fetch-Site: cross-site;Sec-Fetch-Dest: iframe", 403},
		{"foreign link to the API", local, "GET http://127.0.0.1/api/v1/status", "Sec-Fetch-Site: cross-site;Sec-Fetch-Dest: document", 403},
		{"followed link to the page", local, "GET http://127.0.0.1/watch/a", "Sec-Fetch-Site: cross-site;Sec-Fetch-Dest: document", 200},
		{"another host", remote, "GET http://192.0.2.1/", "", 401},
		{"another host that says localhost", remote, "GET http://localhost/", "", 401},
		{"another host with token", remote, "GET http://192.0.2.1/?token=SECRET", "", 200},
		{"another host with cookie", remote, "GET http://porch.example/", "Cookie: vantage-token=SECRET", 200},
		{"WHIP encoder on another host", remote, "GET http://192.0.2.1/whip/KEY", "", 200},
		{"path that only starts as WHIP", remote, "GET http://192.0.2.1/whip/../metrics", "", 401},
		{"proxy that keeps the name", local, "GET http://porch.example/", "", 401},
		{"proxy that rewrites the name", local, "GET http://127.0.0.1/", "X-Forwarded-For: 192.0.2.7", 401},
	} {
		method, target, _ := strings.Cut(c.request, " ")
		r := httptest.NewRequest(method, target, nil)
		r.RemoteAddr = c.client
		for header := range strings.SplitSeq(c.headers, ";") {
			name, value, _ := strings.Cut(header, ": ")
			r.Header.Set(name, value)
		}
		w := httptest.NewRecorder()
		g.protect(mux).ServeHTTP(w, r)
		if w.Code != c.want {
			t.Errorf("%s: status %d, want %d: %s", c.name, w.Code, c.want, w.Body)
		}
		wantCookie := c.name == "another host with token"
		if got := w.Header().Get("Set-Cookie"); (got != "") != wantCookie {
			t.Errorf("%s: Set-Cookie is %q", c.name, got)
		}
	}
}
