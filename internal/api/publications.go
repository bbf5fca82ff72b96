package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/reply"
)

const jsonLines = "application/x-ndjson"

// news is a line of an answer that goes on. It says that something is amiss,
// or how the matter ended.
type news struct {
	Warning string `json:"warning,omitempty"`
	Ended   bool   `json:"ended,omitempty"`
	Error   string `json:"error,omitempty"`
}

func endNews(err error) news {
	if err != nil {
		return news{Ended: true, Error: err.Error()}
	}
	return news{Ended: true}
}

func (s *Server) listPublications(w http.ResponseWriter, _ *http.Request) error {
	return reply.JSON(w, http.StatusOK, s.node.Capture.Publications())
}

func (s *Server) publish(w http.ResponseWriter, r *http.Request, request capture.Request) error {
	attach, err := lookup.Switch(r.URL.Query(), "attach")
	if err != nil {
		return err
	}
	request.Origin = schemeOf(r) + "://" + r.Host
	if request.Persist {
		return s.persist(w, r, request)
	}
	p, err := s.node.Capture.Publish(r.Context(), request)
	if err != nil {
		return err
	}
	info := s.withURL(r.Context(), p.Info, request)
	if !attach {
		return reply.JSON(w, http.StatusCreated, info)
	}

	// A camera must not outlive a command that was killed.
	defer p.Stop()
	lines := json.NewEncoder(reply.Flow(w, http.StatusCreated, jsonLines))
	for err = lines.Encode(info); err == nil; {
		select {
		case warning, open := <-p.Warnings():
			if !open {
				_ = lines.Encode(endNews(p.Wait()))
				return nil
			}
			err = lines.Encode(news{Warning: warning})
		case <-r.Context().Done():
			return nil
		}
	}
	return nil
}

func (s *Server) endPublication(w http.ResponseWriter, r *http.Request) error {
	err := s.node.Persist.Remove(r.PathValue("id"))
	if p, unknown := s.node.Capture.Publication(r.PathValue("id")); unknown == nil && errors.Is(err, errkind.NotFound) {
		p.Stop()
		err = nil
	}
	return done(w, err)
}

func (s *Server) feedPublication(w http.ResponseWriter, r *http.Request) error {
	p, err := s.node.Capture.Publication(r.PathValue("id"))
	if err != nil {
		return err
	}
	return done(w, p.Feed(interruptible{r.Body, http.NewResponseController(w)}))
}

// interruptible is a request's body whose Close ends a Read that is waiting.
type interruptible struct {
	io.Reader
	control *http.ResponseController
}

func (b interruptible) Close() error { return b.control.SetReadDeadline(time.Now()) }

func (s *Server) movePublication(w http.ResponseWriter, r *http.Request, to struct{ Lat, Lon *float64 }) error {
	if to.Lat == nil || to.Lon == nil {
		return errkind.Invalid.Errorf(`a position needs both "lat" and "lon"`)
	}
	p, err := s.node.Capture.Publication(r.PathValue("id"))
	if err != nil {
		return err
	}
	return done(w, p.Move(*to.Lat, *to.Lon))
}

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

// Publish keeps a stream going until its source ends or ctx does. It calls
// started as soon as the stream exists, and then warn for whatever is amiss.
func (c *Client) Publish(ctx context.Context, r capture.Request, started func(capture.Info), warn func(string)) error {
	attached, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer hangUp()
	stayOn := context.AfterFunc(ctx, hangUp)
	defer stayOn()
	response, err := c.send(attached, http.MethodPost, "/api/v1/publications?attach", r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	lines := json.NewDecoder(response.Body)
	var info capture.Info
	if err := lines.Decode(&info); err != nil {
		return c.lost(attached, err)
	}
	// Hanging up would end the stream too, but without hearing how that went.
	stayOn()
	defer context.AfterFunc(ctx, func() {
		_ = c.call(attached, http.MethodDelete, "/api/v1/publications/"+info.ID, nil) // the lines tell
	})()
	started(info)
	for {
		var n news
		switch err := lines.Decode(&n); {
		case err != nil:
			return c.lost(ctx, err)
		case n.Error != "":
			return errors.New(n.Error)
		case n.Ended:
			return nil
		}
		warn(n.Warning)
	}
}

// Feed sends the video of a publication whose source is "-".
func (c *Client) Feed(ctx context.Context, id string, video io.Reader) error {
	return c.call(ctx, http.MethodPut, "/api/v1/publications/"+id+"/input", io.NopCloser(video))
}
