package httpcam_test

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/httpcam"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func open(t *testing.T, url string) ingest.Source {
	t.Helper()
	source, err := httpcam.Open(rig.Context(t), url, ingest.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = source.Close() })
	return source
}

func TestAnMJPEGCameraArrivesIntactAndAgainAfterARestart(t *testing.T) {
	all, _ := rig.Run(t, nil, strings.Fields("-f lavfi -i testsrc2=s=160x120 -frames 10 -c:v mjpeg -f image2pipe -")...)
	pictures := bytes.SplitAfter(all, []byte{0xff, 0xd9})[:10]
	// EXIF with a place, and a thumbnail whose end is not the picture's.
	const exif = "\xff\xe1\x00\x18Exif\x00\x00GPS 48N 002E\xff\xd8\xff\xd9"
	source := open(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "multipart/x-mixed-replace; boundary=--not the one in use")
		for _, p := range pictures {
			_, _ = fmt.Fprintf(w, "--frame\r\nContent-Type: image/jpeg\r\n\r\n%s%s%s\r\n", p[:2], exif, p[2:])
		}
		_, _ = w.Write(pictures[0][:500]) // and then it restarts
	}))
	frames := rig.Take(t, source, 20)
	rig.Check(t, frames)
	for i, pair := range slices.Collect(slices.Chunk(frames, 2)) {
		primary, secondary, err := jpeglayers.Split(slices.Concat(pictures[i%10][:2], []byte(exif), pictures[i%10][2:]))
		small, full := pair[0], pair[1]
		if err != nil || !bytes.Equal(small.Data, primary) || !bytes.Equal(full.Data, secondary) || bytes.Contains(primary, []byte("GPS 48N")) {
			t.Fatalf("picture %d is not the camera's: %v", i, err)
		}
		if small.Layer != streams.Small || full.Layer != streams.Full || full.Codec != streams.JPEGResidual || small.DTS != full.DTS {
			t.Fatalf("picture %d is in layers %v and %v", i, small.Layer, full.Layer)
		}
	}
}

func TestATransportStreamReconnectsAndAFileEnds(t *testing.T) {
	clip := rig.Clip(t, "a.ts", "-t 1")
	data, err := os.ReadFile(clip)
	if err != nil {
		t.Fatal(err)
	}
	want := rig.Pictures(t, clip)
	frames := rig.Take(t, open(t, serve(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(data) })), 60)
	rig.Check(t, frames)
	rig.SamePictures(t, frames, slices.Repeat(want, 2))
	rig.SamePictures(t, rig.All(t, open(t, serve(t, func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, clip) }))), want)
}

func TestFailuresNameTheCauseAndNotTheCredentials(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"404 Not Found":  http.NotFound,
		"or password":    func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) },
		"a web page":     func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<html>")) },
		"single picture": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("\xff\xd8\xff\xe0")) },
		"was closed":     func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		url := strings.Replace(serve(t, handler), "://", "://admin:s3cret@", 1) + "/video?pwd=s3cret"
		if _, err := httpcam.Open(rig.Context(t), url, ingest.Options{}); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

func TestLogins(t *testing.T) {
	clip := rig.Clip(t, "a.ts", "-t 0.2")
	for name, door := range rig.Doors() {
		t.Run(name, func(t *testing.T) {
			url := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/old" {
					http.Redirect(w, r, "/video?id=1", http.StatusFound)
				} else if challenges := door.Check(r.Method, r.RequestURI, r.Header.Get("Authorization")); challenges != nil {
					w.Header()["Www-Authenticate"] = challenges
					w.WriteHeader(http.StatusUnauthorized)
				} else {
					http.ServeFile(w, r, clip)
				}
			})
			rig.Take(t, open(t, strings.Replace(url, "://", "://admin:"+door.Password+"@", 1)+"/old"), 6)
		})
	}
}

func TestACamerasOwnCertificateMustBeNamed(t *testing.T) {
	clip := rig.Clip(t, "a.ts", "-t 0.2")
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, clip) }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	_, err := httpcam.Open(rig.Context(t), server.URL, ingest.Options{})
	_, advised, found := strings.Cut(fmt.Sprint(err), "use --trust-cert ")
	if !found {
		t.Fatal(err)
	}
	source, err := httpcam.Open(rig.Context(t), server.URL, ingest.Options{TrustCert: advised})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = source.Close() }()
	rig.SamePictures(t, rig.All(t, source), rig.Pictures(t, clip))
}
