// Package web serves the node's page.
//
// The map page is TypeScript under page/, which `make page` bundles into
// bundle/. A binary built without it serves a simple page instead, which is
// rendered here and needs no script.
package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"time"
)

var (
	//go:embed all:bundle static templates
	files embed.FS

	templates = template.Must(template.ParseFS(files, "templates/*.html"))
)

// Config says what the page is served with.
type Config struct {
	// API answers requests under /api/v1/. The simple page calls it in-process.
	API http.Handler
	// TileURL is a pattern such as https://tiles.example/{z}/{x}/{y}.png. Without
	// one, the page makes no request to anything but the node.
	TileURL string
}

// New returns the handler for /, /watch/ID, /simple and /assets/.
func New(config Config) http.Handler {
	_, err := fs.Stat(files, "bundle/page.js")
	bundled := err == nil
	simple := simplePage{api: config.API, bundled: bundled}

	mux := http.NewServeMux()
	mux.HandleFunc("GET /simple", simple.search)
	mux.HandleFunc("GET /simple/watch/{id...}", simple.watch)
	if bundled {
		shell := func(w http.ResponseWriter, _ *http.Request) { render(w, http.StatusOK, "map.html", config.TileURL) }
		mux.HandleFunc("GET /{$}", shell)
		mux.HandleFunc("GET /watch/{id...}", shell)
	} else {
		mux.HandleFunc("GET /{$}", simple.search)
		mux.HandleFunc("GET /watch/{id...}", simple.watch)
	}
	mux.HandleFunc("GET /assets/{name}", serveAsset)

	policy := contentPolicy(config.TileURL)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "strict-origin")
		mux.ServeHTTP(w, r)
	})
}

var tileOrigin = regexp.MustCompile(`^https?://(\{s\}\.)?[\w.:\[\]-]+`)

// contentPolicy has the browser enforce that the page talks only to the node
// and runs only its own script, whatever a stream's title holds.
func contentPolicy(tileURL string) string {
	tiles := strings.Replace(tileOrigin.FindString(tileURL), "{s}", "*", 1)
	return "default-src 'self'; media-src 'self' blob:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; " +
		strings.TrimSpace("img-src 'self' data: "+tiles)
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

type asset struct {
	contents []byte
	tag      string
}

var assets = sync.OnceValue(func() map[string]asset {
	byName := map[string]asset{}
	for _, dir := range []string{"static", "bundle"} {
		entries, _ := files.ReadDir(dir)
		for _, e := range entries {
			if contents, err := files.ReadFile(dir + "/" + e.Name()); err == nil && e.Name()[0] != '.' {
				byName[e.Name()] = asset{contents, fmt.Sprintf(`"%.8x"`, sha256.Sum256(contents))}
			}
		}
	}
	return byName
})

func serveAsset(w http.ResponseWriter, r *http.Request) {
	a, ok := assets()[r.PathValue("name")]
	if !ok {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("ETag", a.tag)
	w.Header().Set("Cache-Control", "no-cache")
	http.ServeContent(w, r, r.PathValue("name"), time.Time{}, bytes.NewReader(a.contents))
}
