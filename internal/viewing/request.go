package viewing

import (
	"context"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

const (
	// maxDelay bounds how much one player buffers while it waits for a frame.
	maxDelay = time.Minute

	// maxPriority leaves room to rank every stream that a node can watch.
	maxPriority = 1000
)

// Request says what to play, as the user typed it. All but Stream is optional.
type Request struct {
	// Stream is an id or a link.
	Stream                           string
	Quality, Priority, Delay, Parity string
	// From is where in a recording to begin.
	From string
	// Whole fetches a recording at full speed, for saving.
	Whole bool
	// Follow goes on with a link's next stream whenever one ends.
	Follow bool
}

// RequestIn reads a request from a URL's query. A private stream's key is there
// too, since players send no fragment.
func RequestIn(stream string, q url.Values) Request {
	if key := q.Get("key"); key != "" {
		stream += "#" + key
	}
	return Request{Stream: stream, Quality: q.Get("quality"), Priority: q.Get("priority"), Delay: q.Get("delay"), Parity: q.Get("parity"), From: q.Get("from")}
}

// A Plan is what a Request means.
type Plan struct {
	Request
	Target lookup.Target
	want   swarm.Want
	// from counts back from the end if it is negative.
	from time.Duration
}

// Parse finds what is wrong with the request without asking anyone.
func (r Request) Parse() (p Plan, err error) {
	p.Request = r
	if p.Target, err = lookup.ParseTarget(r.Stream); err != nil {
		return p, err
	}
	if r.Follow && p.Target.Publisher == "" {
		return p, errkind.Invalid.Errorf("only a link has a next stream; give PEER/NAME, or leave out --follow")
	}
	if p.want, err = r.parseWant(); err != nil || r.From == "" || strings.EqualFold(r.From, "start") {
		return p, err
	}
	if p.from, err = parse.Duration(r.From); err != nil {
		return p, errkind.Flag("from", fmt.Errorf("%w; it takes start, a time into the stream such as 1m20s, or one before its end such as -30s", err))
	}
	return p, nil
}

func (r Request) parseWant() (want swarm.Want, err error) {
	want = swarm.Want{Top: streams.Full, Auto: true, Delay: playback.DefaultDelay}
	if r.Quality != "" && !strings.EqualFold(r.Quality, "auto") {
		want.Auto = false
		if want.Top, err = streams.ParseLayer(r.Quality); err != nil {
			return want, errkind.Flag("quality", fmt.Errorf("%w, or auto", err))
		}
	}
	if r.Priority != "" {
		want.Priority, _ = strconv.Atoi(r.Priority) // what is no number fails as 0
		if err := checkPriority(want.Priority); err != nil {
			return want, err
		}
	}
	if err := parse.Flag("delay", r.Delay, &want.Delay, parse.Duration); err != nil {
		return want, err
	}
	if want.Delay <= 0 || want.Delay > maxDelay {
		return want, errkind.Flag("delay", fmt.Errorf("%s is out of range; give more than 0 and at most %v", r.Delay, maxDelay))
	}
	switch strings.ToLower(r.Parity) {
	case "", "auto":
	case "on":
		want.Parity = swarm.ParityOn
	case "off":
		want.Parity = swarm.ParityOff
	default:
		return want, errkind.Flag("parity", fmt.Errorf("%q is not one of auto, on, off", r.Parity))
	}
	return want, nil
}

func checkPriority(rank int) error {
	if rank < 1 || rank > maxPriority {
		return errkind.Invalid.Errorf("a priority is a whole number from 1, the most important, to %d", maxPriority)
	}
	return nil
}

// SetPriority re-ranks a stream that is being watched.
func (s *Service) SetPriority(ctx context.Context, stream string, rank int) error {
	if err := checkPriority(rank); err != nil {
		return err
	}
	id, err := s.Lookup.ResolveText(ctx, stream)
	if err != nil {
		return err
	}
	if s.Mesh.SetPriority(id, rank) != nil {
		return errkind.NotFound.Errorf("this node is not watching %s; status lists what it is", id)
	}
	return nil
}
