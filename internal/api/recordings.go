package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/vantage-p2p/vantage/internal/recordings"
	"github.com/vantage-p2p/vantage/internal/reply"
)

func (s *Server) listRecordings(w http.ResponseWriter, _ *http.Request) error {
	return reply.JSON(w, http.StatusOK, s.node.Recordings.List())
}

func (s *Server) withdraw(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Recordings.Withdraw(r.Context(), r.PathValue("stream")))
}

func (s *Server) pin(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Recordings.Pin(r.Context(), r.PathValue("stream")))
}

func (s *Server) unpin(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Recordings.Unpin(r.Context(), r.PathValue("stream")))
}

// Recordings is [recordings.Service.List].
func (c *Client) Recordings(ctx context.Context) ([]recordings.Recording, error) {
	return fetch[[]recordings.Recording](ctx, c, http.MethodGet, "/api/v1/recordings", nil)
}

// Withdraw is [recordings.Service.Withdraw].
func (c *Client) Withdraw(ctx context.Context, stream string) error {
	return c.call(ctx, http.MethodDelete, "/api/v1/recordings/"+url.PathEscape(stream), nil)
}

// SetPinned is [recordings.Service.Pin] or [recordings.Service.Unpin].
func (c *Client) SetPinned(ctx context.Context, stream string, pinned bool) error {
	return c.call(ctx, putOrDelete(pinned), "/api/v1/pins/"+url.PathEscape(stream), nil)
}
