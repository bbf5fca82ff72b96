package rtsp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// maxRedirects is as many as Go's HTTP client follows.
const maxRedirects = 10

var errUseless = errors.New("its answer is of no use")

// exchange stands between the library and a camera. It logs in, and mends the
// answers that the library would refuse. Its methods run on the library's one
// goroutine, where a panic would end the node.
type exchange struct {
	login  live.Login
	refuse func(error)
	conn   net.Conn

	// request is the latest. The library knows it by the number asked, and the
	// camera by sent, which also counts requests that were sent again.
	request *base.Request
	asked   base.HeaderValue
	sent    int

	redirects int
	offer     offer
}

type dialer func(ctx context.Context, network, address string) (net.Conn, error)

// remember notes each connection that dial opens.
func (x *exchange) remember(dial dialer) dialer {
	return func(ctx context.Context, network, address string) (_ net.Conn, err error) {
		x.conn, err = dial(ctx, network, address)
		return x.conn, err
	}
}

func (x *exchange) onRequest(r *base.Request) {
	x.request, x.asked = r, r.Header["CSeq"]
	x.sign()
}

func (x *exchange) sign() {
	x.sent++
	x.request.Header["CSeq"] = base.HeaderValue{strconv.Itoa(x.sent)}
	if answer := x.login.Authorization(string(x.request.Method), x.request.URL.String()); answer != "" {
		x.request.Header["Authorization"] = base.HeaderValue{answer}
	}
}

// ignored is a CSeq that makes the library wait for another answer.
var ignored = base.HeaderValue{"0"}

func (x *exchange) onResponse(r *base.Response) {
	if n := r.Header["CSeq"]; len(n) == 1 && strings.TrimSpace(n[0]) != strconv.Itoa(x.sent) {
		r.Header["CSeq"] = ignored
		return
	}
	r.Header["CSeq"] = x.asked
	if err := media.Contain(func() error { return x.take(r) }); err != nil {
		r.StatusCode, r.Body = base.StatusBadGateway, nil
		x.refuse(fmt.Errorf("%w: %w", errUseless, err))
	}
}

func (x *exchange) take(r *base.Response) error {
	if r.StatusCode == base.StatusUnauthorized {
		if !x.login.Refused(r.Header["WWW-Authenticate"]) {
			return nil
		}
		// The request goes again from here, as the library never repeats a keep-alive.
		r.Header["CSeq"] = ignored
		x.sign()
		request, _ := x.request.Marshal()
		_ = x.conn.SetWriteDeadline(time.Now().Add(live.Silence))
		_, err := x.conn.Write(request)
		return err
	}
	x.login.Accepted(r.Header["Authentication-Info"])
	switch {
	case r.StatusCode >= base.StatusMovedPermanently && r.StatusCode <= base.StatusUseProxy:
		// The library follows redirects by recursion, until its stack overflows.
		if x.redirects++; x.redirects > maxRedirects {
			return fmt.Errorf("it redirects more than %d times", maxRedirects)
		}
		x.login = live.Login{Camera: x.login.Camera}
	case r.StatusCode == base.StatusOK && x.request.Method == base.Describe:
		x.offer = parseOffer(string(r.Body))
		if len(x.offer.sections) == 0 {
			return errNoMedia
		}
		r.Body, r.Header["Content-Type"] = x.offer.plain(), base.HeaderValue{"application/sdp"}
		if from := r.Header["Content-Base"]; len(from) != 1 || !strings.HasPrefix(from[0], "/") && !isURL(from[0]) {
			delete(r.Header, "Content-Base")
		}
	}
	return nil
}

func isURL(text string) bool {
	_, err := base.ParseURL(text)
	return err == nil
}
