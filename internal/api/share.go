package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/gateway"
)

func (s *Server) share(w http.ResponseWriter, r *http.Request) error {
	link, err := s.node.Links.Share(r.Context(), r.PathValue("stream"))
	return answer(w, http.StatusOK, link, err)
}

// withURL gives a new publication its public link, if a gateway is at hand.
func (s *Server) withURL(ctx context.Context, info capture.Info, request capture.Request) capture.Info {
	target := info.Shared(request)
	link, found := s.node.Links.ShareNearby(ctx, target.String())
	if link, safe := link.WithKey(target.Key); found && safe {
		info.URL = link.URL
	}
	return info
}

// Share is [gateway.Finder.Share].
func (c *Client) Share(ctx context.Context, stream string) (gateway.Link, error) {
	return fetch[gateway.Link](ctx, c, http.MethodGet, "/api/v1/streams/"+url.PathEscape(stream)+"/share", nil)
}
