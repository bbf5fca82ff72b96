// Package api is the node's HTTP interface, and the client that the commands
// use. openapi.json describes the routes.
package api

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"

	"golang.org/x/net/netutil"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/nonblock"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/reply"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/internal/web"
	"github.com/vantage-p2p/vantage/internal/wsbody"
)

//go:embed openapi.json
var description []byte

// Config says how a [Server] is reached.
type Config struct {
	Token string
	// Names are host names to answer to, besides localhost and the machine's own.
	Names []string
	// Tiles is the URL template of the map's tiles, if it is to have any.
	Tiles string
}

// Server serves a node over HTTP.
type Server struct {
	node *node.Node
	http *http.Server
}

// access is who may use a route from this host. Other hosts always need the token.
type access bool

const (
	anyone      access = false
	tokenHolder access = true
)

type route struct {
	pattern string
	access  access
	// serve has written nothing if it returns an error.
	serve func(http.ResponseWriter, *http.Request) error
}

func (s *Server) routes() []route {
	return []route{
		{"GET /api/v1/openapi.json", anyone, s.describeAPI},
		{"GET /api/v1/status", anyone, s.status},
		{"GET /api/v1/netcheck", anyone, s.netcheck},
		{"GET /api/v1/search", anyone, s.search},
		{"GET /api/v1/search.geojson", anyone, s.search},
		{"GET /api/v1/place", anyone, s.place},
		{"GET /api/v1/streams/{stream}", anyone, s.describeStream},
		{"GET /api/v1/streams/{stream}/share", anyone, s.share},
		{"PUT /api/v1/streams/{stream}/priority", tokenHolder, withBody(s.setPriority)},
		{"GET /api/v1/publications", tokenHolder, s.listPublications},
		{"POST /api/v1/publications", tokenHolder, withBody(s.publish)},
		{"DELETE /api/v1/publications/{id}", tokenHolder, s.endPublication},
		{"PUT /api/v1/publications/{id}/input", tokenHolder, s.feedPublication},
		{"PUT /api/v1/publications/{id}/position", tokenHolder, withBody(s.movePublication)},
		{"GET /api/v1/invitations", tokenHolder, s.listInvitations},
		{"POST /api/v1/invitations", tokenHolder, withBody(s.invite)},
		{"DELETE /api/v1/invitations/{id}", tokenHolder, s.cancelInvitation},
		{"GET /api/v1/recordings", anyone, s.listRecordings},
		{"DELETE /api/v1/recordings/{stream}", tokenHolder, s.withdraw},
		{"PUT /api/v1/pins/{stream}", tokenHolder, s.pin},
		{"DELETE /api/v1/pins/{stream}", tokenHolder, s.unpin},
		{"POST /api/v1/reservations", tokenHolder, withBody(s.reserve)},
		{"GET /api/v1/requests", anyone, s.listRequests},
		{"POST /api/v1/requests", tokenHolder, withBody(s.ask)},
		{"GET /api/v1/requests/{id}/answers", tokenHolder, s.answers},
		{"DELETE /api/v1/errands/{id}", tokenHolder, s.cancel},
		{"GET /api/v1/blocks", anyone, s.listBlocks},
		{"PUT /api/v1/blocks/{peer}", tokenHolder, s.setBlock},
		{"DELETE /api/v1/blocks/{peer}", tokenHolder, s.setBlock},
		{"GET /stream/{path...}", anyone, s.stream},
		{"GET /metrics", anyone, s.metrics()},
		{"GET /internal/frames/{stream}", tokenHolder, s.frames},
		{"POST /internal/join", tokenHolder, withBody(s.join)},
	}
}

// NewServer returns a server for a node.
func NewServer(n *node.Node, config Config) *Server {
	s := &Server{node: n}
	g := guard{token: config.Token, names: config.Names}
	if machine, err := os.Hostname(); err == nil {
		g.names = append([]string{machine, machine + ".local"}, g.names...)
	}
	mux := http.NewServeMux()
	for _, route := range s.routes() {
		var handler http.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := route.serve(w, r); err != nil {
				refuse(w, statusOf(err), err)
			}
		})
		if route.access == tokenHolder {
			handler = g.requireToken(handler)
		}
		mux.Handle(route.pattern, handler)
	}
	mux.Handle(capture.WHIPPath, n.Capture.Encoders.WHIP)
	page := web.New(web.Config{API: mux, TileURL: config.Tiles})
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/api/") {
			refuse(w, http.StatusNotFound, fmt.Errorf("there is no route %s %s; /api/v1/openapi.json lists those there are", r.Method, r.URL.Path))
			return
		}
		page.ServeHTTP(w, r)
	})
	s.http = &http.Server{
		Handler:           g.protect(wsbody.Wrap(mux)),
		ReadHeaderTimeout: headerTime, IdleTimeout: idleTime, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(n.Log.Handler(), slog.LevelError),
	}
	return s
}

// Listen opens the port that --http names.
func Listen(hostPort string) (net.Listener, error) {
	if err := parse.CheckHostPort("http", hostPort); err != nil {
		return nil, err
	}
	l, err := net.Listen("tcp", hostPort)
	if err != nil {
		return nil, fmt.Errorf("cannot serve the page on %s (%w); choose another address with --http, where port 0 picks a free one", hostPort, errkind.Cause(err))
	}
	return netutil.LimitListener(nonblock.Listener(l), maxConnections), nil
}

// URL returns where this host finds a server that listens on l.
func URL(l net.Listener) string { return parse.LocalURL("http", l) }

// Serve answers requests until Close.
func (s *Server) Serve(l net.Listener) error {
	if err := s.http.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Close gives answers that are under way a moment to finish. Close the node
// first, which ends those that would go on for ever.
func (s *Server) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), lastAnswersTime)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		return s.http.Close()
	}
	return nil
}

func (s *Server) describeAPI(w http.ResponseWriter, _ *http.Request) error {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(description)
	return nil
}

func (s *Server) status(w http.ResponseWriter, _ *http.Request) error {
	return reply.JSON(w, http.StatusOK, status.Of(s.node))
}

func (s *Server) join(w http.ResponseWriter, r *http.Request, peers []string) error {
	addrs, err := p2p.ParseJoin(peers)
	if err != nil {
		return err
	}
	ctx, cancel := tasks.Both(r.Context(), s.node.Tasks)
	defer cancel()
	s.node.Links.Trust(addrs)
	return done(w, s.node.Host.Meet(ctx, addrs))
}

// Netcheck is a node's report on its reachability, and the same in plain words.
type Netcheck struct {
	p2p.Report
	Text string `json:"text"`
}

func (s *Server) netcheck(w http.ResponseWriter, r *http.Request) error {
	ctx, cancel := tasks.Both(r.Context(), s.node.Tasks)
	defer cancel()
	report := s.node.Host.Netcheck(ctx)
	return reply.JSON(w, http.StatusOK, Netcheck{report, report.String()})
}
