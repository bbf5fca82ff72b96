package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/vantage-p2p/vantage/internal/invite"
)

func (s *Server) listInvitations(w http.ResponseWriter, _ *http.Request) error {
	return answer(w, http.StatusOK, s.node.Invitations.List())
}

func (s *Server) invite(w http.ResponseWriter, r *http.Request) error {
	var wanted invite.Request
	if err := readBody(w, r, &wanted); err != nil {
		return err
	}
	invitation, err := s.node.Invitations.Create(wanted)
	if err != nil {
		return err
	}
	return answer(w, http.StatusCreated, invitation)
}

func (s *Server) cancelInvitation(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Invitations.Cancel(r.PathValue("id")))
}

// Invite is [invite.Service.Create].
func (c *Client) Invite(ctx context.Context, wanted invite.Request) (invitation invite.Invitation, err error) {
	err = c.call(ctx, http.MethodPost, "/api/v1/invitations", wanted, &invitation)
	return invitation, err
}

// Invitations is [invite.Service.List].
func (c *Client) Invitations(ctx context.Context) (list []invite.Invitation, err error) {
	err = c.call(ctx, http.MethodGet, "/api/v1/invitations", nil, &list)
	return list, err
}

// CancelInvitation is [invite.Service.Cancel].
func (c *Client) CancelInvitation(ctx context.Context, id string) error {
	return c.call(ctx, http.MethodDelete, "/api/v1/invitations/"+url.PathEscape(id), nil, nil)
}
