package app

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/vantage-p2p/vantage/internal/spelling"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// WatchRequest says what to play, as the user typed it. All but Stream is optional.
type WatchRequest struct {
	// Stream is an id or a link.
	Stream                           string
	Quality, Priority, Delay, Parity string
}

// Check finds what is wrong with the request without asking anyone.
func (r WatchRequest) Check() error {
	if _, err := parseTarget(r.Stream); err != nil {
		return err
	}
	_, err := r.parse()
	return err
}

func (r WatchRequest) parse() (want swarm.Want, err error) {
	want = swarm.Want{Top: streams.Full, Auto: true, Priority: 1, Delay: playback.DefaultDelay}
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
		if want.Delay, err = spelling.Duration(r.Delay); err != nil {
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

func checkPriority(rank int) error {
	if rank < 1 || rank > maxPriority {
		return Errorf(ErrInvalid, "a priority is a whole number from 1, the most important, to %d", maxPriority)
	}
	return nil
}

// Viewing is one player's place in a stream. It must be played or closed.
type Viewing struct {
	node   *Node
	id     streams.ID
	player *playback.Player
	// ctx ends when the node stops, or dismisses the player.
	ctx     context.Context
	dismiss context.CancelCauseFunc
}

// Watch finds a stream, and joins its swarm unless the node is in it already.
func (n *Node) Watch(ctx context.Context, r WatchRequest) (*Viewing, error) {
	want, err := r.parse()
	if err != nil {
		return nil, err
	}
	ctx, cancel := n.during(ctx)
	defer cancel()
	id, err := n.resolve(ctx, r.Stream)
	if err != nil {
		return nil, err
	}
	feed, err := n.joinSwarm(ctx, id, want)
	if err != nil {
		return nil, err
	}
	v := &Viewing{node: n, id: id, player: playback.NewPlayer(feed, playback.Config{Delay: want.Delay, Report: feed.ReportSlack})}
	v.ctx, v.dismiss = context.WithCancelCause(n.ctx)
	if err := n.players.add(v); err != nil {
		v.Close()
		return nil, err
	}
	return v, nil
}

// ID returns the stream's id, which a link does not tell.
func (v *Viewing) ID() string { return v.id.String() }

// Play writes the stream until it ends, then closes the output and the viewing.
func (v *Viewing) Play(ctx context.Context, out playback.Output) error {
	defer v.Close()
	ctx, cancel := both(ctx, v.ctx)
	defer cancel()
	err := v.player.Play(ctx, out)
	if err == nil {
		v.node.ended.add(v.player.Descriptor())
	} else if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// Close gives the place up. The node leaves the swarm soon after its last player.
func (v *Viewing) Close() {
	v.dismiss(nil)
	v.node.players.remove(v)
	_ = v.player.Close() // nothing is left to lose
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
