package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/vantage-p2p/vantage/internal/invite"
	"github.com/vantage-p2p/vantage/internal/reply"
)

func (s *Server) listInvitations(w http.ResponseWriter, _ *http.Request) error {
	return reply.JSON(w, http.StatusOK, s.node.Invitations.List())
}

func (s *Server) invite(w http.ResponseWriter, _ *http.Request, wanted invite.Request) error {
	invitation, err := s.node.Invitations.Create(wanted)
	return answer(w, http.StatusCreated, invitation, err)
}

func (s *Server) cancelInvitation(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Invitations.Cancel(r.PathValue("id")))
}

// Invite is [invite.Service.Create].
func (c *Client) Invite(ctx context.Context, wanted invite.Request) (invite.Invitation, error) {
	return fetch[invite.Invitation](ctx, c, http.MethodPost, "/api/v1/invitations", wanted)
}

// Invitations is [invite.Service.List].
func (c *Client) Invitations(ctx context.Context) ([]invite.Invitation, error) {
	return fetch[[]invite.Invitation](ctx, c, http.MethodGet, "/api/v1/invitations", nil)
}

// CancelInvitation is [invite.Service.Cancel].
func (c *Client) CancelInvitation(ctx context.Context, id string) error {
	return c.call(ctx, http.MethodDelete, "/api/v1/invitations/"+url.PathEscape(id), nil)
}
