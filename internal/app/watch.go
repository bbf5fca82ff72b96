package app

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// WatchRequest says what to play, as the user typed it. All but Stream is optional.
type WatchRequest struct {
	// Stream is an id or a link.
	Stream                           string
	Quality, Priority, Delay, Parity string
	// From is where in a recording to begin.
	From string
	// Whole fetches a recording at full speed, for saving.
	Whole bool
}

// Check finds what is wrong with the request without asking anyone.
func (r WatchRequest) Check() error {
	if _, err := parseTarget(r.Stream); err != nil {
		return err
	}
	_, err := r.parse()
	_, fromErr := r.start()
	return cmp.Or(err, fromErr)
}

func (r WatchRequest) parse() (want swarm.Want, err error) {
	want = swarm.Want{Top: streams.Full, Auto: true, Delay: playback.DefaultDelay}
	if r.Quality != "" && !strings.EqualFold(r.Quality, "auto") {
		want.Auto = false
		if want.Top, err = streams.ParseLayer(r.Quality); err != nil {
			return want, badFlag("quality", fmt.Errorf("%w, or auto", err))
		}
	}
	if r.Priority != "" {
		want.Priority, _ = strconv.Atoi(r.Priority) // what is no number fails as 0
		if err := checkPriority(want.Priority); err != nil {
			return want, err
		}
	}
	if r.Delay != "" {
		if want.Delay, err = parse.Duration(r.Delay); err != nil {
			return want, badFlag("delay", err)
		}
		if want.Delay <= 0 || want.Delay > maxDelay {
			return want, badFlag("delay", fmt.Errorf("%s is out of range; give more than 0 and at most %v", r.Delay, maxDelay))
		}
	}
	switch strings.ToLower(r.Parity) {
	case "", "auto":
	case "on":
		want.Parity = swarm.ParityOn
	case "off":
		want.Parity = swarm.ParityOff
	default:
		return want, badFlag("parity", fmt.Errorf("%q is not one of auto, on, off", r.Parity))
	}
	return want, nil
}

// start counts back from the end if it is negative.
func (r WatchRequest) start() (time.Duration, error) {
	if r.From == "" || strings.EqualFold(r.From, "start") {
		return 0, nil
	}
	from, err := parse.Duration(r.From)
	if err != nil {
		return 0, badFlag("from", fmt.Errorf("%w; it takes start, a time into the stream such as 1m20s, or one before its end such as -30s", err))
	}
	return from, nil
}

func checkPriority(rank int) error {
	if rank < 1 || rank > maxPriority {
		return Errorf(ErrInvalid, "a priority is a whole number from 1, the most important, to %d", maxPriority)
	}
	return nil
}

// SetPriority re-ranks a stream that is being watched.
func (n *Node) SetPriority(ctx context.Context, stream string, rank int) error {
	if err := checkPriority(rank); err != nil {
		return err
	}
	id, err := n.resolve(ctx, stream)
	if err != nil {
		return err
	}
	if n.mesh.SetPriority(id, rank) != nil {
		return Errorf(ErrNotFound, "this node is not watching %s; status lists what it is", id)
	}
	return nil
}
