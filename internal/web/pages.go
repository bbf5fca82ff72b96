package web

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/basemap"
)

// stream is what the API says of a stream, in a search result or on its own.
type stream struct {
	ID, Title, Near string
	Lat, Lon        *float64
	Live, Recorded  bool
	Start           time.Time
	Distance        float64 `json:"distance_m"`
	Codecs          []string
	Encrypted       []byte
}

func (s stream) Name() string {
	if s.Encrypted != nil {
		return cmp.Or(s.Title, "Private stream")
	}
	return cmp.Or(s.Title, "Untitled stream")
}

func (s stream) MJPEG() bool { return slices.Contains(s.Codecs, "MJPEG") }

// Details gives the time and the place in one line.
func (s stream) Details() string {
	details := s.Start.UTC().Format("2 Jan 2006 15:04 UTC")
	if s.Near != "" {
		details += " · " + s.Near
	} else if s.Lat != nil && s.Lon != nil {
		details += fmt.Sprintf(" · %.4f, %.4f", *s.Lat, *s.Lon)
	}
	if s.Distance > 0 {
		details += fmt.Sprintf(" · %.1f km away", s.Distance/1000)
	}
	return details
}

// view is what the templates of the map page and the simple page show.
type view struct {
	Bundled, Public, Embed bool
	Tiles                  string
	// URL is the page's own public address, and Origin the start of it.
	URL, Origin string

	Query   url.Values
	Streams []stream
	Stream  *stream
	// Info is Stream as the API gave it.
	Info  json.RawMessage
	Error error
}

func (s site) newView(r *http.Request) view {
	v := view{Bundled: s.bundled, Public: s.Origin != nil, Embed: s.embeds(r), Tiles: basemap.TileURL(s.TileURL), Query: url.Values{}}
	if v.Public {
		v.Origin = s.Origin(r)
		v.URL = v.Origin + r.URL.EscapedPath()
	}
	return v
}

// previewTime is how long the map page waits to learn a stream's title, which
// chat programs show for its link. After that it leaves the search to its script.
const previewTime = 3 * time.Second

// mapPage leaves all to its script, but for what a link's preview needs.
func (s site) mapPage(w http.ResponseWriter, r *http.Request) {
	v, status := s.newView(r), http.StatusOK
	if v.Public && r.PathValue("id") != "" {
		ctx, cancel := context.WithTimeout(r.Context(), previewTime)
		defer cancel()
		if status = s.describe(r.WithContext(ctx), &v); ctx.Err() != nil {
			status, v.Error = http.StatusOK, nil
		}
	}
	render(w, status, "map.html", v)
}

// simpleSearch and simpleWatch need no script.
func (s site) simpleSearch(w http.ResponseWriter, r *http.Request) {
	v := s.newView(r)
	for _, key := range []string{"near", "radius", "text", "from", "to"} {
		if value := strings.TrimSpace(r.URL.Query().Get(key)); value != "" && (key != "radius" || v.Query.Has("near")) {
			v.Query.Set(key, value)
		}
	}
	var status int
	status, v.Error = s.get(r, &url.URL{Path: "/api/v1/search", RawQuery: v.Query.Encode()}, &v.Streams)
	render(w, status, "simple.html", v)
}

func (s site) simpleWatch(w http.ResponseWriter, r *http.Request) {
	v := s.newView(r)
	status := s.describe(r, &v)
	render(w, status, "simple.html", v)
}

// describe fills in the stream that a request's path names, or else the error.
func (s site) describe(r *http.Request, v *view) (status int) {
	const route = "/api/v1/streams/"
	id := r.PathValue("id")
	if status, v.Error = s.get(r, &url.URL{Path: route + id, RawPath: route + url.PathEscape(id)}, &v.Info); v.Error == nil {
		v.Error = json.Unmarshal(v.Info, &v.Stream)
	}
	return status
}

// get asks the API on behalf of a request that has been let in.
func (s site) get(r *http.Request, target *url.URL, result any) (status int, err error) {
	inner := r.Clone(r.Context())
	inner.Method, inner.URL, inner.RequestURI = http.MethodGet, target, target.RequestURI()
	inner.Header.Set("Accept", "application/json")
	answer := reply{header: http.Header{}, status: http.StatusOK}
	s.API.ServeHTTP(&answer, inner)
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
