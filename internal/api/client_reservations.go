package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/reservations"
)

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
