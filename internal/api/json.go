package api

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/reply"
)

// failure is the body of every error.
type failure struct {
	Error string `json:"error"`
}

// statuses maps the kinds of error to HTTP and back.
var statuses = map[errkind.Kind]int{
	errkind.Invalid:  http.StatusBadRequest,
	errkind.Denied:   http.StatusForbidden,
	errkind.NotFound: http.StatusNotFound,
	errkind.Conflict: http.StatusConflict,
	errkind.Source:   http.StatusUnprocessableEntity,
	errkind.Limit:    http.StatusTooManyRequests,
}

func statusOf(err error) int {
	for kind, status := range statuses {
		if errors.Is(err, kind) {
			return status
		}
	}
	return http.StatusInternalServerError
}

func errorFor(status int, message string) error {
	for kind, s := range statuses {
		if s == status {
			return kind.Errorf("%s", message)
		}
	}
	return errors.New(message)
}

func refuse(w http.ResponseWriter, status int, err error) {
	if status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	_ = reply.JSON(w, status, failure{err.Error()}) // a string always encodes
}

// answer sends v, unless there is an error.
func answer(w http.ResponseWriter, status int, v any, err error) error {
	if err != nil {
		return err
	}
	return reply.JSON(w, status, v)
}

// done answers a request that has nothing to return but err.
func done(w http.ResponseWriter, err error) error {
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

// withBody gives serve the JSON in a request's body.
func withBody[T any](serve func(http.ResponseWriter, *http.Request, T) error) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		var v T
		body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBodyBytes))
		body.DisallowUnknownFields()
		if err := body.Decode(&v); err != nil {
			return errkind.Invalid.Errorf("the body is not the JSON that /api/v1/openapi.json describes: %w", err)
		}
		// The server notices a client's leaving only once its body has been read.
		_, _ = io.Copy(io.Discard, io.LimitReader(r.Body, maxBodyBytes))
		return serve(w, r, v)
	}
}
