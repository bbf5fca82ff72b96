package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/reply"
)

func (s *Server) persist(w http.ResponseWriter, r *http.Request, request capture.Request) error {
	info, err := s.node.Persist.Add(r.Context(), request)
	if err != nil {
		return err
	}
	return reply.JSON(w, http.StatusCreated, s.withURL(r.Context(), info, request))
}

// Persist has the node keep a publication until [Client.Unpublish].
func (c *Client) Persist(ctx context.Context, r capture.Request) (capture.Info, error) {
	return fetch[capture.Info](ctx, c, http.MethodPost, "/api/v1/publications", r)
}

// Publications lists the streams that the node signs.
func (c *Client) Publications(ctx context.Context) ([]capture.Info, error) {
	return fetch[[]capture.Info](ctx, c, http.MethodGet, "/api/v1/publications", nil)
}

// Unpublish ends a publication, given its stream's id or, if it is persistent, its name.
func (c *Client) Unpublish(ctx context.Context, which string) error {
	return c.call(ctx, http.MethodDelete, "/api/v1/publications/"+url.PathEscape(which), nil)
}
