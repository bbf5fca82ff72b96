package gateway

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/basemap"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/reply"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/internal/web"
	"github.com/vantage-p2p/vantage/streams"
)

// addRoutes lists all that a gateway serves. The owner's routes are in package api.
func (g *Gateway) addRoutes() {
	for pattern, h := range map[string]Handler{
		"GET /api/v1/search":           g.search,
		"GET /api/v1/place":            g.place,
		"GET /api/v1/streams/{stream}": g.describe,
		"GET /stream/{path...}":        g.stream,
	} {
		g.Handle(pattern, func(w http.ResponseWriter, r *http.Request) error {
			// All of this is public, so players on other sites may read it.
			w.Header().Set("Access-Control-Allow-Origin", "*")
			return public(h(w, r))
		})
	}

	page := Plain(web.New(web.Config{API: http.HandlerFunc(g.describeForPage), TileURL: g.config.Tiles, Origin: g.Origin}))
	for _, pattern := range []string{"/{$}", "/simple", "/assets/", basemap.Path} {
		g.Handle("GET "+pattern, page)
	}
	for _, pattern := range []string{"/watch/{stream...}", "/embed/{stream...}", "/simple/watch/{stream...}"} {
		g.Handle("GET "+pattern, func(w http.ResponseWriter, r *http.Request) error {
			if err := g.checkRoom(r); err != nil {
				return err
			}
			return page(w, r)
		})
	}
}

// describeForPage answers the page's own requests. It leaves a stream's track
// out, so that the first picture does not wait for it.
func (g *Gateway) describeForPage(w http.ResponseWriter, r *http.Request) {
	stream, ok := strings.CutPrefix(r.URL.Path, "/api/v1/streams/")
	if !ok {
		g.mux.ServeHTTP(w, r)
		return
	}
	info, err := g.Find(r, stream)
	if err == nil {
		err = reply.JSON(w, http.StatusOK, info)
	}
	if err != nil {
		g.refuse(w, r, err)
	}
}

func (g *Gateway) describe(w http.ResponseWriter, r *http.Request) error {
	info, err := g.Find(r, r.PathValue("stream"))
	if err != nil {
		return err
	}
	if id := info.ID; info.Lat != nil {
		tracked, _ := g.tracked.get(r, id, func(ctx context.Context) (lookup.StreamInfo, error) { return g.lookup.Describe(ctx, id) })
		info.Track = tracked.Track // the rest is of use without it
	}
	return reply.JSON(w, http.StatusOK, info)
}

func (g *Gateway) place(w http.ResponseWriter, r *http.Request) error {
	place, err := lookup.Place(r.URL.Query().Get("text"))
	if err != nil {
		return err
	}
	return reply.JSON(w, http.StatusOK, place)
}

func (g *Gateway) search(w http.ResponseWriter, r *http.Request) error {
	request, err := lookup.SearchRequestIn(r.URL.Query())
	if err != nil {
		return err
	}
	if len(r.URL.RawQuery) > maxQueryBytes {
		return errkind.Invalid.Errorf("a search may be %d bytes long at most", maxQueryBytes)
	}
	request.Keep = func(r geoindex.Result) bool { return g.Serves(r.Publisher) }
	hidden := func(l lookup.Listing) bool { return !g.Serves(peerIn(l.Publisher)) }
	found, err := g.searches.get(r, r.URL.RawQuery, func(ctx context.Context) ([]lookup.Listing, error) {
		found, _, err := g.lookup.Search(ctx, request) // its warnings tell of the node
		return found, err
	})
	if err != nil {
		return err
	}
	return reply.JSON(w, http.StatusOK, slices.DeleteFunc(slices.Clone(found), hidden)) // a block does not wait for the cache
}

func (g *Gateway) stream(w http.ResponseWriter, r *http.Request) error {
	stream, output := viewing.SplitPath(r.PathValue("path"))
	if output == lookup.PreviewOutput {
		return g.preview(w, r, stream)
	}
	if _, known := viewing.ContainerFor(output); !known && !viewing.IsHLS(output) && output != tabOutput && output != viewing.PiecesOutput {
		return errNoRoute
	}
	info, err := g.Find(r, stream)
	if err != nil {
		return err
	}
	if info.Live && r.URL.Query().Get("from") == "" {
		defer sendFirst(r)()
	}
	if output == tabOutput {
		return g.serveTab(w, r, info)
	}
	request, err := publicRequest(r, info, output)
	if err != nil {
		return err
	}
	var seat *Seat
	var done func()
	if viewing.IsHLS(output) {
		seat, done, err = g.admitHLS(r, info)
	} else if seat, err = g.admit(r.Context(), Client(r), info, nil); err == nil {
		done = seat.Release
	}
	if err != nil {
		return err
	}
	defer done()
	ctx, cancel := tasks.Both(r.Context(), seat.ctx)
	defer cancel()
	return g.viewing.Serve(w, r.WithContext(ctx), request, output)
}

func (g *Gateway) preview(w http.ResponseWriter, r *http.Request, stream string) error {
	if err := g.previews.take(Client(r)); err != nil {
		return err
	}
	defer g.previews.give(Client(r))
	return g.lookup.ServePreview(w, r, stream, g.Serves)
}

// publicRequest leaves out priority, delay and parity, which would change how
// the node takes the stream. Requests that mean the same come out equal, so that
// HLS players share one set of segments.
func publicRequest(r *http.Request, info lookup.StreamInfo, output string) (viewing.Request, error) {
	q := r.URL.Query()
	request := viewing.Request{Stream: info.ID, Quality: q.Get("quality"), From: q.Get("from")}
	if _, err := request.Parse(); err != nil {
		return request, err
	}
	if layer, err := streams.ParseLayer(request.Quality); err == nil {
		request.Quality = layer.String()
	} else {
		request.Quality = ""
	}
	if request.From != "" && viewing.IsHLS(output) {
		request.From = "start"
	}
	return request, nil
}
