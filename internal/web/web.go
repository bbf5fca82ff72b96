// Package web serves the page, to a node's owner and to a gateway's public.
//
// The map page is TypeScript under page/, which `make page` bundles into
// bundle/. A binary built without it serves a simple page instead, which is
// rendered here and needs no script.
package web

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/basemap"
)

var (
	//go:embed all:bundle static templates
	files embed.FS

	templates = template.Must(template.ParseFS(files, "templates/*.html"))
)

// Config says what the page is served with.
type Config struct {
	// API answers requests under /api/v1/. Pages that are rendered here call it in-process.
	API http.Handler
	// TileURL is a pattern such as https://tiles.example/{z}/{x}/{y}.png, or a PMTiles
	// file. With no pattern, the page asks no other host unless its user turns streets on.
	TileURL string
	// Origin is set on a gateway, and gives its address as a request's client
	// knows it. The page then has nothing that changes the node or tells of it.
	Origin func(*http.Request) string
}

// site renders the pages of one server.
type site struct {
	Config
	bundled bool
}

// New returns the handler for /, /watch/ID, /simple, /assets/ and /map/, and on a gateway /embed/ID.
func New(config Config) http.Handler {
	s := site{Config: config, bundled: HasAsset("page.js")}
	home, watch := s.simpleSearch, s.simpleWatch
	if s.bundled {
		home, watch = s.mapPage, s.mapPage
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", home)
	mux.HandleFunc("GET /watch/{id...}", watch)
	mux.HandleFunc("GET /simple", s.simpleSearch)
	mux.HandleFunc("GET /simple/watch/{id...}", s.simpleWatch)
	mux.Handle("GET /assets/{name}", Assets())
	mux.Handle("GET "+basemap.Path, basemap.Handler(config.TileURL))
	if s.Origin != nil {
		mux.HandleFunc("GET /embed/{id...}", watch)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy(config.TileURL, s.embeds(r)))
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "strict-origin")
		mux.ServeHTTP(w, r)
	})
}

func (s site) embeds(r *http.Request) bool {
	return s.Origin != nil && strings.HasPrefix(r.URL.Path, "/embed/")
}

// openStreetMap is where the page gets streets once its user has agreed.
const openStreetMap = "https://tile.openstreetmap.org"

var tileOrigin = regexp.MustCompile(`^https?://(\{s\}\.)?[\w.:\[\]-]+`)

// contentPolicy has the browser enforce that the page talks only to the node
// and runs only its own script, whatever a stream's title holds.
func contentPolicy(tileURL string, framed bool) string {
	policy := "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; media-src 'self' blob:; base-uri 'none'; form-action 'self'; "
	if !framed {
		policy += "frame-ancestors 'none'; "
	}
	if tileURL == "" {
		tileURL = openStreetMap
	}
	tiles := strings.Replace(tileOrigin.FindString(tileURL), "{s}", "*", 1)
	return policy + strings.TrimSpace("img-src 'self' data: blob: "+tiles)
}

// Notice answers with a page that has one thing to say. It loads itself again
// after retry, unless that is zero.
func Notice(w http.ResponseWriter, status int, message string, retry time.Duration) {
	w.Header().Set("Content-Security-Policy", contentPolicy("", true))
	render(w, status, "notice.html", struct {
		Message string
		Retry   int
	}{message, int(retry.Seconds())})
}

func render(w http.ResponseWriter, status int, name string, data any) {
	var page bytes.Buffer
	if err := templates.ExecuteTemplate(&page, name, data); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // a failure means that the browser has gone
}
