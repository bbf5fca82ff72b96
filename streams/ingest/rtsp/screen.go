package rtsp

import (
	"errors"
	"fmt"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/sdpunmarshaler"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// maxRedirects is as many as Go's HTTP client follows.
const maxRedirects = 10

var errScreened = errors.New("its answer is of no use")

// screen sees each of a camera's answers before the library acts on it. The
// library does that on a goroutine of its own, where a panic would end the node.
type screen struct {
	refuse    func(error)
	redirects int
}

func (s *screen) check(answer *base.Response) {
	if err := media.Contain(func() error { return s.try(answer) }); err != nil {
		answer.StatusCode, answer.Body = base.StatusBadGateway, nil
		s.refuse(fmt.Errorf("%w: %w", errScreened, err))
	}
}

func (s *screen) try(answer *base.Response) error {
	// The library follows redirects by recursion, until its stack overflows.
	if answer.StatusCode >= base.StatusMovedPermanently && answer.StatusCode <= base.StatusUseProxy {
		if s.redirects++; s.redirects > maxRedirects {
			return fmt.Errorf("it redirects more than %d times", maxRedirects)
		}
	}
	// A description holds codec parameters, which the library parses. It is left
	// to report their errors itself.
	if len(answer.Body) > 0 {
		if sdp, err := sdpunmarshaler.Unmarshal(answer.Body); err == nil {
			_ = new(description.Session).Unmarshal2(sdp)
		}
	}
	return nil
}
