package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/vantage-p2p/vantage/internal/gateway"
)

func (s *Server) share(w http.ResponseWriter, r *http.Request) error {
	link, err := s.node.Links.Share(r.Context(), r.PathValue("stream"))
	if err != nil {
		return err
	}
	return answer(w, http.StatusOK, link)
}

// Share is [gateway.Finder.Share].
func (c *Client) Share(ctx context.Context, stream string) (link gateway.Link, err error) {
	err = c.call(ctx, http.MethodGet, "/api/v1/streams/"+url.PathEscape(stream)+"/share", nil, &link)
	return link, err
}
