package viewing

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// followEvery is how often a link is looked up while it gives no frames.
	followEvery = time.Second

	// joinGap is the time between the last frame of one stream and the first of the next.
	joinGap = 40 * time.Millisecond
)

// playFollowing plays one stream of the link after another, until ctx ends or the output fails.
func (v *Viewing) playFollowing(ctx context.Context, out playback.Output) (err error) {
	s, link, next := v.service, v.plan.Target, v.plan
	next.From, next.from = "", 0 // later streams are played live
	joined := &joinedOutput{out: out}
	defer func() { err = errors.Join(err, out.Close()) }()
	ctx, cancel := tasks.Both(ctx, s.Tasks)
	defer cancel()
	var over streams.ID
	for id := v.id; ; v = nil {
		current, stop := s.untilReplaced(ctx, link, id, joined)
		if v == nil {
			next.Target = lookup.Target{ID: id, Key: link.Key}
			switch v, err = s.watch(current, next); {
			case errors.Is(err, private.ErrWrongKey), errors.Is(err, private.ErrNoKey):
				stop()
				return err
			case err == nil && !v.Info.Live: // any other failure is tried again
				if v.Close(); !v.Info.CutShort {
					over = id
				}
				v = nil
			}
		}
		if v != nil && v.play(current, joined) == nil {
			over = id
		}
		if stop(); joined.err != nil {
			return joined.err
		}
		if id, err = s.nextStream(ctx, link, id, over); err != nil {
			return err
		}
	}
}

// nextStream waits until a link leads to a stream that is not over. It pauses
// before it gives the last one again.
func (s *Service) nextStream(ctx context.Context, link lookup.Target, last, over streams.ID) (streams.ID, error) {
	for paused := false; ; paused = true {
		if id, err := s.Lookup.Resolve(ctx, link); err == nil && id != over && (id != last || paused) {
			return id, nil
		}
		if !tasks.Sleep(ctx, followEvery) {
			return streams.ID{}, context.Cause(ctx)
		}
	}
}

// untilReplaced gives a context that ends when a stream has gone quiet and its
// link leads to another. A publisher that was killed has signed no end.
func (s *Service) untilReplaced(ctx context.Context, link lookup.Target, id streams.ID, out *joinedOutput) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for seen := out.frames.Load(); tasks.Sleep(ctx, followEvery); seen = out.frames.Load() {
			if out.frames.Load() != seen {
				continue
			}
			if newest, err := s.Lookup.Resolve(ctx, link); err == nil && newest != id && out.frames.Load() == seen {
				return
			}
		}
	}()
	return ctx, cancel
}

// joinedOutput writes one stream after another to an output, on one timeline.
type joinedOutput struct {
	out    playback.Output
	frames atomic.Int64
	// err is the output's failure, which no other stream would mend.
	err error

	entries []streams.Frame
	// between is set from the end of one stream to the start of the next.
	between       bool
	offset, reach time.Duration
}

var errOutputPanicked = errors.New("this stream cannot be written in that format")

func (j *joinedOutput) Configure(entries []streams.Frame) error {
	if j.between {
		first := slices.MinFunc(entries, func(a, b streams.Frame) int { return cmp.Compare(a.DTS, b.DTS) })
		j.between, j.offset = false, j.reach+joinGap-first.DTS
	}
	if slices.EqualFunc(entries, j.entries, sameFormat) {
		return nil
	}
	j.entries = make([]streams.Frame, len(entries))
	for i, f := range entries {
		j.entries[i] = j.shifted(f)
	}
	return j.call(func() error { return j.out.Configure(j.entries) })
}

func (j *joinedOutput) WriteFrame(f streams.Frame) error {
	f = j.shifted(f)
	j.reach = max(j.reach, f.DTS, f.PTS)
	j.frames.Add(1)
	return j.call(func() error { return j.out.WriteFrame(f) })
}

// Close ends one stream, and leaves the output open.
func (j *joinedOutput) Close() error {
	j.between = j.entries != nil
	return nil
}

func (j *joinedOutput) call(write func() error) error {
	j.err = errOutputPanicked // unless it returns
	j.err = write()
	return j.err
}

func (j *joinedOutput) shifted(f streams.Frame) streams.Frame {
	f.DTS, f.PTS = f.DTS+j.offset, f.PTS+j.offset
	return f
}

func sameFormat(a, b streams.Frame) bool {
	return a.Track == b.Track && a.Codec == b.Codec && a.Rotation == b.Rotation && slices.EqualFunc(a.Params, b.Params, bytes.Equal)
}
