package web

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"mime"
	"net/http"
	"path"
	"strconv"
	"strings"
	"sync"
	"time"
)

// encoding is one form in which a file is sent.
type encoding struct {
	contents []byte
	tag      string
}

// asset prepares each form when it is first asked for.
type asset struct{ plain, gzipped func() encoding }

var assets = sync.OnceValue(func() map[string]asset {
	byName := map[string]asset{}
	for _, dir := range []string{"static", "bundle"} {
		entries, _ := files.ReadDir(dir) // both are embedded
		for _, e := range entries {
			read := func() []byte {
				contents, _ := files.ReadFile(dir + "/" + e.Name()) // it was just listed
				return contents
			}
			if !e.IsDir() && e.Name()[0] != '.' {
				byName[e.Name()] = asset{
					plain:   sync.OnceValue(func() encoding { return tagged(read()) }),
					gzipped: sync.OnceValue(func() encoding { return tagged(compress(read())) }),
				}
			}
		}
	}
	return byName
})

func tagged(contents []byte) encoding {
	return encoding{contents, fmt.Sprintf(`"%.8x"`, sha256.Sum256(contents))}
}

func compress(contents []byte) []byte {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, _ = z.Write(contents) // a Buffer does not fail
	_ = z.Close()
	return b.Bytes()
}

// CompressAssets does now what the first visitor would otherwise wait for.
func CompressAssets() {
	for _, a := range assets() {
		a.gzipped()
	}
}

// HasAsset reports whether the program was built with a file.
func HasAsset(name string) bool {
	_, ok := assets()[name]
	return ok
}

// Assets serves the page's files by the last element of a request's path.
func Assets() http.Handler { return http.HandlerFunc(serveAsset) }

func serveAsset(w http.ResponseWriter, r *http.Request) {
	name := path.Base(r.URL.EscapedPath())
	a, ok := assets()[name]
	if !ok {
		http.NotFound(w, r)
		return
	}
	form := a.plain
	if kind := mime.TypeByExtension(path.Ext(name)); kind != "" && acceptsGzip(r) && r.Header.Get("Range") == "" {
		form = a.gzipped
		w.Header().Set("Content-Encoding", "gzip")
		w.Header().Set("Content-Length", strconv.Itoa(len(form().contents)))
	}
	w.Header().Set("Vary", "Accept-Encoding")
	w.Header().Set("ETag", form().tag)
	w.Header().Set("Cache-Control", "no-cache")
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(form().contents))
}

func acceptsGzip(r *http.Request) bool {
	for offer := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		if name, parameters, _ := mime.ParseMediaType(offer); name == "gzip" {
			weight, err := strconv.ParseFloat(parameters["q"], 64)
			return err != nil || weight > 0
		}
	}
	return false
}
