package web

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

const markup = `<script>alert("&")</script>`

// fakeAPI knows one stream, under the link peer/name.
func fakeAPI() http.Handler {
	known := map[string]any{"id": "abc", "title": markup, "lat": 1.5, "lon": -2.5, "live": true, "start": "2026-01-02T03:04:05Z"}
	answer := func(w http.ResponseWriter, status int, body any) {
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(body)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /api/v1/search", func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.RawQuery {
		case "":
			answer(w, http.StatusOK, []any{known})
		case "near=1%2C2&radius=3km":
			answer(w, http.StatusOK, []any{})
		default:
			answer(w, http.StatusBadRequest, map[string]string{"error": r.URL.Query().Get("near") + " is no place"})
		}
	})
	mux.HandleFunc("GET /api/v1/streams/peer%2Fname", func(w http.ResponseWriter, _ *http.Request) { answer(w, http.StatusOK, known) })
	return mux
}

func get(h http.Handler, target string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil))
	return w
}

func TestSimplePage(t *testing.T) {
	page := New(Config{API: fakeAPI()})
	for _, c := range []struct {
		target string
		status int
		shows  string
	}{
		{"/simple", http.StatusOK, "&lt;script&gt;alert"},
		{"/simple?near=&radius=5km", http.StatusOK, "1.5000, -2.5000"},
		{"/simple?near=1,2&radius=3km", http.StatusOK, "No streams found"},
		{"/simple?near=%22%3E%3Cscript%3E", http.StatusBadRequest, "&lt;script&gt; is no place"},
		{"/simple/watch/peer/name", http.StatusOK, `src="/stream/abc.mp4"`},
		{"/simple/watch/unknown", http.StatusNotFound, "Not Found"},
	} {
		w := get(page, c.target)
		if body := w.Body.String(); w.Code != c.status || !strings.Contains(body, c.shows) || strings.Contains(body, "<script") {
			t.Errorf("%s: want %d and %q, got %d:\n%s", c.target, c.status, c.shows, w.Code, body)
		}
	}
}

func TestRoutes(t *testing.T) {
	page := New(Config{API: fakeAPI()})
	for target, want := range map[string]string{
		"/": "text/html", "/watch/peer/name": "text/html", "/assets/base.css": "text/css", "/assets/icon.svg": "image/svg+xml",
	} {
		if w := get(page, target); w.Code != http.StatusOK || !strings.HasPrefix(w.Header().Get("Content-Type"), want) {
			t.Errorf("%s: %d, %v", target, w.Code, w.Header())
		}
	}
	for _, target := range []string{"/nothing", "/assets/.gitignore", "/assets/..%2Ftemplates%2Fmap.html"} {
		if w := get(page, target); w.Code != http.StatusNotFound {
			t.Errorf("%s: %d", target, w.Code)
		}
	}
}

func TestOnlyTilesMayComeFromElsewhere(t *testing.T) {
	for tileURL, images := range map[string]string{
		"":                                       "img-src 'self' data: blob: https://tile.openstreetmap.org",
		"city.pmtiles":                           "img-src 'self' data: blob:",
		"https://{s}.tiles.test/{z}/{x}/{y}.png": "img-src 'self' data: blob: https://*.tiles.test",
		"http://tiles.test:8080; script-src *":   "img-src 'self' data: blob: http://tiles.test:8080",
	} {
		policy := get(New(Config{API: fakeAPI(), TileURL: tileURL}), "/").Header().Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'self';") || !strings.HasSuffix(policy, images) {
			t.Errorf("%q gives %s", tileURL, policy)
		}
	}
}
