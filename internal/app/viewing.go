package app

import (
	"context"
	"errors"
	"fmt"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Viewing is one player's place in a stream. It must be played or closed.
type Viewing struct {
	// Info is the stream as it was when the viewing began.
	Info StreamInfo

	node   *Node
	id     streams.ID
	player *playback.Player
	// ctx ends when the node stops, or dismisses the player.
	ctx     context.Context
	dismiss context.CancelCauseFunc
}

// finding is a WatchRequest that has been read, and its stream found.
type finding struct {
	WatchRequest
	location
	id   streams.ID
	want swarm.Want
}

// Watch finds a stream, and joins its swarm unless the node is in it already.
// What is over, or asked for from an earlier time, comes from its recording.
func (n *Node) Watch(ctx context.Context, r WatchRequest) (*Viewing, error) {
	found, err := n.find(ctx, r)
	if err != nil {
		return nil, err
	}
	return n.view(found)
}

func (n *Node) find(ctx context.Context, r WatchRequest) (s finding, err error) {
	if err := r.Check(); err != nil {
		return s, err
	}
	s.WatchRequest = r
	s.want, _ = r.parse() // checked
	ctx, cancel := n.during(ctx)
	defer cancel()
	if s.id, err = n.resolve(ctx, r.Stream); err != nil {
		return s, err
	}
	if r.From == "" {
		s.location, err = n.locate(ctx, s.id, s.want)
		return s, err
	}
	recording, err := n.findRecording(ctx, s.id)
	if errors.Is(err, keep.ErrNotFound) {
		return s, Errorf(ErrNotFound, "nobody who is online holds a recording of %s; if it is live, leave out --from", s.id)
	} else if err != nil {
		return s, err
	}
	s.info = infoOfRecording(recording)
	return s, nil
}

func (n *Node) view(s finding) (*Viewing, error) {
	v := &Viewing{Info: s.info, node: n, id: s.id}
	v.ctx, v.dismiss = context.WithCancelCause(n.ctx)
	if s.live != nil {
		v.player = playback.NewPlayer(s.live, playback.Config{Top: s.want.Top, Delay: s.want.Delay, Report: s.live.ReportSlack})
	} else {
		from, _ := s.start() // checked
		feed, err := n.keep.Play(v.ctx, s.id, keep.PlayOptions{From: from, Top: s.want.Top, Whole: s.Whole})
		if err != nil {
			v.dismiss(nil)
			return nil, fromKeep(err)
		}
		v.player = playback.NewPlayer(feed, playback.Config{Top: s.want.Top, Whole: true})
	}
	if err := n.players.add(v); err != nil {
		v.Close()
		return nil, err
	}
	return v, nil
}

// Play writes the stream until it ends, then closes the output and the viewing.
func (v *Viewing) Play(ctx context.Context, out playback.Output) (err error) {
	defer v.Close()
	defer func() { // the muxers are given what a stranger made
		if cause := recover(); cause != nil {
			err = fmt.Errorf("this stream cannot be written in that format: %v", cause)
		}
	}()
	ctx, cancel := both(ctx, v.ctx)
	defer cancel()
	switch err := v.player.Play(ctx, out); {
	case err == nil:
		v.node.ended.add(v.player.Descriptor())
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case v.Info.CutShort && errors.Is(err, ErrCutShort): // all that was promised has come
		return nil
	default:
		return err
	}
}

// Close gives the place up. The node leaves the swarm soon after its last player.
func (v *Viewing) Close() {
	v.dismiss(nil)
	v.node.players.remove(v)
	_ = v.player.Close() // nothing is left to lose
}
