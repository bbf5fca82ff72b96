package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/reply"
	"github.com/vantage-p2p/vantage/internal/web"
)

// refusal is an error that the public may read.
type refusal struct {
	status  int
	message string
}

func (r *refusal) Error() string { return r.message }

// Errorf returns an error whose status and message a [Handler]'s client is given.
func Errorf(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

var (
	errFull        = Errorf(http.StatusServiceUnavailable, "This gateway has as many viewers as it can serve. Try again in a moment.")
	errAddressFull = Errorf(http.StatusTooManyRequests, "Too many are using this gateway from your network. Close a player, or try again in a moment.")
	errNoRoute     = Errorf(http.StatusNotFound, "There is no such page here.")
)

// refuse answers with an error: as a page to a browser, and otherwise as JSON.
// Only a refusal is quoted, since other errors may tell of the node.
func (s *Server) refuse(w http.ResponseWriter, r *http.Request, err error) {
	var why *refusal
	if !errors.As(err, &why) {
		if r.Context().Err() == nil {
			s.log.Warn("the gateway could not answer a request", "route", r.Pattern, "error", err)
		}
		why = &refusal{http.StatusInternalServerError, "The gateway could not answer. Try again in a moment."}
	}
	var retry time.Duration
	if why.status == http.StatusTooManyRequests || why.status == http.StatusServiceUnavailable {
		retry = retryTime
		w.Header().Set("Retry-After", strconv.Itoa(int(retry.Seconds())))
	}
	if strings.Contains(r.Header.Get("Accept"), "text/html") {
		web.Notice(w, why.status, why.message, retry)
		return
	}
	_ = reply.JSON(w, why.status, map[string]string{"error": why.message}) // a string always encodes
}
