package web

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// simplePage searches and plays without script.
type simplePage struct {
	api     http.Handler
	bundled bool
}

// stream is what the API says of a stream, in a search result or on its own.
type stream struct {
	ID, Title string
	Lat, Lon  *float64
	Live      bool
	Start     time.Time
	Distance  float64 `json:"distance_m"`
	Codecs    []string
}

func (s stream) Name() string { return cmp.Or(s.Title, "Untitled stream") }

func (s stream) MJPEG() bool { return slices.Contains(s.Codecs, "MJPEG") }

// Details gives the time and the place in one line.
func (s stream) Details() string {
	details := s.Start.UTC().Format("2 Jan 2006 15:04 UTC")
	if s.Lat != nil && s.Lon != nil {
		details += fmt.Sprintf(" · %.4f, %.4f", *s.Lat, *s.Lon)
	}
	if s.Distance > 0 {
		details += fmt.Sprintf(" · %.1f km away", s.Distance/1000)
	}
	return details
}

type view struct {
	Bundled bool
	Query   url.Values
	Streams []stream
	Stream  *stream
	Error   error
}

func (p simplePage) search(w http.ResponseWriter, r *http.Request) {
	v := view{Bundled: p.bundled, Query: url.Values{}}
	for _, key := range []string{"near", "radius", "from", "to"} {
		if value := strings.TrimSpace(r.URL.Query().Get(key)); value != "" && (key != "radius" || v.Query.Has("near")) {
			v.Query.Set(key, value)
		}
	}
	var status int
	status, v.Error = p.get(r, &url.URL{Path: "/api/v1/search", RawQuery: v.Query.Encode()}, &v.Streams)
	render(w, status, "simple.html", v)
}

func (p simplePage) watch(w http.ResponseWriter, r *http.Request) {
	const route = "/api/v1/streams/"
	id, v := r.PathValue("id"), view{Bundled: p.bundled}
	var status int
	status, v.Error = p.get(r, &url.URL{Path: route + id, RawPath: route + url.PathEscape(id)}, &v.Stream)
	render(w, status, "simple.html", v)
}

// get asks the API with the authority of the browser's own request.
func (p simplePage) get(r *http.Request, target *url.URL, result any) (status int, err error) {
	if token := r.URL.Query().Get("token"); token != "" {
		query := target.Query()
		query.Set("token", token)
		target.RawQuery = query.Encode()
	}
	inner := r.Clone(r.Context())
	inner.Method, inner.URL, inner.RequestURI = http.MethodGet, target, target.RequestURI()
	answer := reply{header: http.Header{}, status: http.StatusOK}
	p.api.ServeHTTP(&answer, inner)
	if answer.status == http.StatusOK {
		return answer.status, json.Unmarshal(answer.Bytes(), result)
	}
	var failure struct{ Error string }
	if json.Unmarshal(answer.Bytes(), &failure) != nil {
		failure.Error = http.StatusText(answer.status)
	}
	return answer.status, errors.New(failure.Error)
}

// reply is an http.ResponseWriter that keeps what it is given.
type reply struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *reply) Header() http.Header    { return r.header }
func (r *reply) WriteHeader(status int) { r.status = status }
