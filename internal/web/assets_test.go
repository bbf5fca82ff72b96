package web

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestAssetsAreCompressedForThoseWhoAsk(t *testing.T) {
	plain := get(Assets(), "/assets/base.css")
	for accepted, want := range map[string]bool{"gzip, deflate, br": true, "br;q=1, GZIP;q=0.5": true, "gzip;q=0": false, "identity": false} {
		r, w := httptest.NewRequest(http.MethodGet, "/assets/base.css", nil), httptest.NewRecorder()
		r.Header.Set("Accept-Encoding", accepted)
		Assets().ServeHTTP(w, r)
		body, tag := io.Reader(w.Body), w.Header().Get("ETag")
		if unpacked, err := gzip.NewReader(bytes.NewReader(w.Body.Bytes())); err == nil {
			body = unpacked
		}
		text, _ := io.ReadAll(body)
		if string(text) != plain.Body.String() || (w.Header().Get("Content-Encoding") == "gzip") != want || (tag != plain.Header().Get("ETag")) != want {
			t.Errorf("%q: %d bytes with %v", accepted, len(text), w.Header())
		}

		r.Header.Set("If-None-Match", tag)
		w = httptest.NewRecorder()
		if Assets().ServeHTTP(w, r); w.Code != http.StatusNotModified {
			t.Errorf("%q: asking again gives %d", accepted, w.Code)
		}
	}
}
