package api

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/reply"
)

func (s *Server) listBlocks(w http.ResponseWriter, _ *http.Request) error {
	return reply.JSON(w, http.StatusOK, s.node.Blocks.Peers())
}

func (s *Server) setBlock(w http.ResponseWriter, r *http.Request) error {
	owner, _, _ := strings.Cut(strings.TrimSpace(r.PathValue("peer")), "/") // a link will do
	publisher, err := peer.Decode(owner)
	if err != nil {
		return errkind.Invalid.Errorf("%q is not a peer id; search --json shows each stream's publisher", r.PathValue("peer"))
	}
	return done(w, s.node.SetBlocked(publisher, r.Method == http.MethodPut))
}

// SetBlocked is [node.Node.SetBlocked].
func (c *Client) SetBlocked(ctx context.Context, peer string, blocked bool) error {
	return c.call(ctx, putOrDelete(blocked), "/api/v1/blocks/"+url.PathEscape(peer), nil)
}

func putOrDelete(put bool) string {
	if put {
		return http.MethodPut
	}
	return http.MethodDelete
}
