package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/viewing"
)

// ErrLost is the kind of error that a node gives by going away.
const ErrLost errkind.Kind = "the node is gone"

// Client asks a node on this host. Its errors have the kinds of package errkind.
type Client struct {
	// URL is the node's page.
	URL   string
	token string
	http  *http.Client
}

// NewClient returns a client for the node at url. It never uses a proxy.
func NewClient(url, token string) *Client {
	transport := &http.Transport{ResponseHeaderTimeout: answerTime, DisableKeepAlives: true}
	return &Client{URL: url, token: token, http: &http.Client{Transport: transport}}
}

// send returns the response to a request that succeeded. A body that is no
// reader is sent as JSON.
func (c *Client) send(ctx context.Context, method, path string, body any) (*http.Response, error) {
	reader, isReader := body.(io.Reader)
	if body != nil && !isReader {
		text, err := json.Marshal(body)
		if err != nil {
			return nil, err
		}
		reader = bytes.NewReader(text)
	}
	request, err := http.NewRequestWithContext(ctx, method, c.URL+path, reader)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.lost(ctx, err)
	}
	if response.StatusCode < http.StatusBadRequest {
		return response, nil
	}
	defer response.Body.Close()
	var f failure
	if json.NewDecoder(response.Body).Decode(&f) != nil {
		return nil, fmt.Errorf("the node at %s answered %q; if it is another version, restart it", c.URL, response.Status)
	}
	return nil, errorFor(response.StatusCode, f.Error)
}

func (c *Client) lost(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return ErrLost.Errorf("lost the node at %s (%w); start it again", c.URL, errkind.Cause(err))
}

// call makes a request that has no answer but its success.
func (c *Client) call(ctx context.Context, method, path string, body any) error {
	response, err := c.send(ctx, method, path, body)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// fetch makes a request, and decodes its answer.
func fetch[T any](ctx context.Context, c *Client, method, path string, body any) (result T, err error) {
	response, err := c.send(ctx, method, path, body)
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	err = json.NewDecoder(response.Body).Decode(&result)
	return result, err
}

// Status returns the node's status.
func (c *Client) Status(ctx context.Context) (status.Status, error) {
	return fetch[status.Status](ctx, c, http.MethodGet, "/api/v1/status", nil)
}

// Join has the node connect to peers, named as for --join.
func (c *Client) Join(ctx context.Context, peers []string) error {
	return c.call(ctx, http.MethodPost, "/internal/join", peers)
}

// Netcheck has the node probe its reachability.
func (c *Client) Netcheck(ctx context.Context) (Netcheck, error) {
	return fetch[Netcheck](ctx, c, http.MethodGet, "/api/v1/netcheck", nil)
}

// Search is [lookup.Service.Search].
func (c *Client) Search(ctx context.Context, r lookup.SearchRequest) (found []lookup.Listing, warning string, err error) {
	query := url.Values{
		"near": {r.Near}, "radius": {r.Radius}, "bbox": {r.Bbox}, "from": {r.From}, "to": {r.To}, "text": {r.Text}, "limit": {r.Limit},
		"live": {strconv.FormatBool(r.Live)}, "recorded": {strconv.FormatBool(r.Recorded)},
	}
	response, err := c.send(ctx, http.MethodGet, "/api/v1/search?"+query.Encode(), nil)
	if err != nil {
		return nil, "", err
	}
	defer response.Body.Close()
	err = json.NewDecoder(response.Body).Decode(&found)
	return found, response.Header.Get(warningHeader), err
}

// Describe is [lookup.Service.Describe].
func (c *Client) Describe(ctx context.Context, stream string) (lookup.StreamInfo, error) {
	return fetch[lookup.StreamInfo](ctx, c, http.MethodGet, "/api/v1/streams/"+url.PathEscape(stream), nil)
}

// SetPriority is [viewing.Service.SetPriority].
func (c *Client) SetPriority(ctx context.Context, stream string, rank int) error {
	return c.call(ctx, http.MethodPut, "/api/v1/streams/"+url.PathEscape(stream)+"/priority", priorityBody{rank})
}

// Watch is [viewing.Service.Watch].
func (c *Client) Watch(ctx context.Context, r viewing.Request) (*viewing.Remote, error) {
	query := url.Values{
		"quality": {r.Quality}, "priority": {r.Priority}, "delay": {r.Delay}, "parity": {r.Parity},
		"from": {r.From}, "whole": {strconv.FormatBool(r.Whole)}, "follow": {strconv.FormatBool(r.Follow)},
	}
	response, err := c.send(ctx, http.MethodGet, "/internal/frames/"+url.PathEscape(r.Stream)+"?"+query.Encode(), nil) //nolint:bodyclose // the viewing has it
	if err != nil {
		return nil, err
	}
	return viewing.Receive(response.Body)
}
