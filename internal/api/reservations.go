package api

import (
	"context"
	"encoding/json"
	"errors"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"io"
	"net/http"
	"net/url"

	"github.com/vantage-p2p/vantage/internal/reply"
	"github.com/vantage-p2p/vantage/internal/reservations"
)

// reservationHeader gives the id of the reservation or request that is followed.
const reservationHeader = "Vantage-Id"

func (s *Server) reserve(w http.ResponseWriter, r *http.Request, order reservations.Order) error {
	subscription, err := s.node.Reservations.Reserve(order)
	if err == nil {
		sendFinds(w, r, subscription)
	}
	return err
}

func (s *Server) answers(w http.ResponseWriter, r *http.Request) error {
	subscription, err := s.node.Reservations.Answers(r.PathValue("id"))
	if err == nil {
		sendFinds(w, r, subscription)
	}
	return err
}

func sendFinds(w http.ResponseWriter, r *http.Request, subscription *reservations.Subscription) {
	defer subscription.Close()
	w.Header().Set(reservationHeader, subscription.ID())
	lines := json.NewEncoder(reply.Flow(w, http.StatusOK, jsonLines))
	for {
		listing, err := subscription.Next(r.Context())
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil || lines.Encode(listing) != nil {
			panic(http.ErrAbortHandler) // dropping the connection is how HTTP says that a body is not whole
		}
	}
}

func (s *Server) ask(w http.ResponseWriter, _ *http.Request, shot reservations.Shot) error {
	reservation, err := s.node.Reservations.Ask(shot)
	return answer(w, http.StatusCreated, reservation, err)
}

func (s *Server) listRequests(w http.ResponseWriter, r *http.Request) error {
	requests, err := s.node.Reservations.Requests(r.Context(), r.URL.Query().Get("near"))
	return answer(w, http.StatusOK, requests, err)
}

func (s *Server) cancel(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Reservations.Cancel(r.PathValue("id")))
}

// Reserve calls held with the reservation's id, and then found for each stream,
// until the reservation is over.
func (c *Client) Reserve(ctx context.Context, r reservations.Order, held func(id string), found func(lookup.Listing)) error {
	response, err := c.send(ctx, http.MethodPost, "/api/v1/reservations", r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	held(response.Header.Get(reservationHeader))
	return c.readFinds(ctx, response.Body, found)
}

// Ask is [reservations.Service.Ask].
func (c *Client) Ask(ctx context.Context, shot reservations.Shot) (reservations.Reservation, error) {
	return fetch[reservations.Reservation](ctx, c, http.MethodPost, "/api/v1/requests", shot)
}

// Answers calls found for each answer to a request, until the request is over.
func (c *Client) Answers(ctx context.Context, id string, found func(lookup.Listing)) error {
	response, err := c.send(ctx, http.MethodGet, "/api/v1/requests/"+url.PathEscape(id)+"/answers", nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return c.readFinds(ctx, response.Body, found)
}

func (c *Client) readFinds(ctx context.Context, body io.Reader, found func(lookup.Listing)) error {
	for lines := json.NewDecoder(body); ; {
		var listing lookup.Listing
		if err := lines.Decode(&listing); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return c.lost(ctx, err)
		}
		found(listing)
	}
}

// Requests is [reservations.Service.Requests].
func (c *Client) Requests(ctx context.Context, near string) ([]reservations.Request, error) {
	return fetch[[]reservations.Request](ctx, c, http.MethodGet, "/api/v1/requests?near="+url.QueryEscape(near), nil)
}

// Cancel is [reservations.Service.Cancel].
func (c *Client) Cancel(ctx context.Context, id string) error {
	return c.call(ctx, http.MethodDelete, "/api/v1/errands/"+url.PathEscape(id), nil)
}
