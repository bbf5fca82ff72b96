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
	_ = answer(w, status, failure{err.Error()}) // a string always encodes
}

func answer(w http.ResponseWriter, status int, v any) error {
	return reply.JSON(w, status, v)
}

// done answers a request that has nothing to return but err.
func done(w http.ResponseWriter, err error) error {
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func readBody(w http.ResponseWriter, r *http.Request, v any) error {
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	body.DisallowUnknownFields()
	if err := body.Decode(v); err != nil {
		return errkind.Invalid.Errorf("the body is not the JSON that /api/v1/openapi.json describes: %w", err)
	}
	// The server notices a client's leaving only once its body has been read.
	_, _ = io.Copy(io.Discard, io.LimitReader(r.Body, maxBodyBytes))
	return nil
}

// breakOff drops the connection, which is how HTTP says that a body is not whole.
func breakOff() { panic(http.ErrAbortHandler) }
