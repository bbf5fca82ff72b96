// Package viewing plays streams for a node's players, who share one place in each swarm.
package viewing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Service holds one node's players. Set every exported field.
type Service struct {
	Tasks  *tasks.Group
	Mesh   *swarm.Mesh
	Keep   *keep.Service
	Lookup *lookup.Service
	Log    *slog.Logger
	// MaxPlayers, unless zero, takes the place of the usual limit.
	MaxPlayers int

	players players
	hls     hlsSessions
}

// Viewing is one player's place in a stream. It must be played or closed.
type Viewing struct {
	// Info is the stream as it was when the viewing began.
	Info lookup.StreamInfo

	service *Service
	id      streams.ID
	player  *playback.Player
	// plan is kept for a link's later streams.
	plan Plan
	// ctx ends when the node stops, or dismisses the player.
	ctx     context.Context
	dismiss context.CancelCauseFunc
}

// located is a Plan whose stream has been found.
type located struct {
	Plan
	lookup.Location
	id streams.ID
	// decrypt is nil for a public stream.
	decrypt func(*streams.Frame) error
}

// Watch finds a stream, and joins its swarm unless the node is in it already.
// What is over, or asked for from an earlier time, comes from its recording.
func (s *Service) Watch(ctx context.Context, r Request) (*Viewing, error) {
	p, err := r.Parse()
	if err != nil {
		return nil, err
	}
	v, err := s.watch(ctx, p)
	// A follower does not play the recording of a stream that is over, unless it asked for a time in it.
	if err == nil && p.Follow && !v.Info.Live && p.From == "" {
		v.Close()
		return nil, errkind.NotFound.Errorf("%s is not live now", v.Info.Link)
	}
	return v, err
}

func (s *Service) watch(ctx context.Context, p Plan) (*Viewing, error) {
	found, err := s.find(ctx, p)
	if err != nil {
		return nil, err
	}
	return s.view(found)
}

func (s *Service) find(ctx context.Context, p Plan) (l located, err error) {
	if l, err = s.locate(ctx, p); err != nil {
		return l, err
	}
	if l.decrypt, err = l.Info.Open(p.Target.Key); err != nil && l.Live != nil {
		_ = l.Live.Close() // it was never read
	}
	return l, err
}

func (s *Service) locate(ctx context.Context, p Plan) (l located, err error) {
	l.Plan = p
	ctx, cancel := tasks.Both(ctx, s.Tasks)
	defer cancel()
	if l.id, err = s.Lookup.Resolve(ctx, p.Target); err != nil {
		return l, err
	}
	if p.From == "" {
		l.Location, err = s.Lookup.Locate(ctx, l.id, l.want)
		return l, err
	}
	recording, err := s.Lookup.FindRecording(ctx, l.id)
	if errors.Is(err, keep.ErrNotFound) {
		return l, errkind.NotFound.Errorf("nobody who is online holds a recording of %s; if it is live, leave out --from", l.id)
	} else if err != nil {
		return l, err
	}
	l.Info = lookup.InfoOfRecording(recording)
	return l, nil
}

func (s *Service) feedOf(ctx context.Context, l located) (streams.Feed, error) {
	if l.Live != nil {
		return l.Live, nil
	}
	return s.Keep.Play(ctx, l.id, keep.PlayOptions{From: l.from, Top: l.want.Top, Whole: l.Whole})
}

func (s *Service) view(l located) (*Viewing, error) {
	v := &Viewing{Info: l.Info, service: s, id: l.id, plan: l.Plan}
	v.ctx, v.dismiss = context.WithCancelCause(s.Tasks)
	feed, err := s.feedOf(v.ctx, l)
	if err != nil {
		v.dismiss(nil)
		return nil, err
	}
	config := playback.Config{Top: l.want.Top, Whole: l.Live == nil, Decrypt: l.decrypt}
	if l.Live != nil {
		config.Delay, config.Report, config.Exact = l.want.Delay, l.Live.ReportSlack, !l.want.Auto
	}
	v.player = playback.NewPlayer(feed, config)
	if err := s.players.add(v, cmp.Or(s.MaxPlayers, maxPlayers)); err != nil {
		v.Close()
		return nil, err
	}
	return v, nil
}

// Play writes the stream until it ends, then closes the output and the viewing.
func (v *Viewing) Play(ctx context.Context, out playback.Output) error {
	if v.plan.Follow {
		return v.playFollowing(ctx, out)
	}
	return v.play(ctx, out)
}

func (v *Viewing) play(ctx context.Context, out playback.Output) (err error) {
	defer v.Close()
	defer func() { // the muxers are given what a stranger made
		if cause := recover(); cause != nil {
			err = fmt.Errorf("this stream cannot be written in that format: %v", cause)
		}
	}()
	ctx, cancel := tasks.Both(ctx, v.ctx)
	defer cancel()
	switch err := v.player.Play(ctx, out); {
	case err == nil:
		v.service.Lookup.Ended(v.player.Descriptor())
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case v.Info.CutShort && errors.Is(err, playback.ErrCutShort): // all that was promised has come
		return nil
	default:
		return err
	}
}

// Close gives the place up. The node leaves the swarm soon after its last player.
func (v *Viewing) Close() {
	v.dismiss(nil)
	v.service.players.remove(v)
	_ = v.player.Close() // nothing is left to lose
}
