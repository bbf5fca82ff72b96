package media

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/vantage-p2p/vantage/streams"
)

// ErrClosed is what a source gives after Close.
var ErrClosed = errors.New("the source was closed")

// Source is an [ingest.Source] whose frames come from a goroutine of its own.
type Source struct {
	ctx    context.Context
	cancel context.CancelFunc

	frames chan streams.Frame
	// done is closed after frames, once err is set.
	done chan struct{}
	err  error

	opened   chan struct{}
	openOnce sync.Once
	opening  []streams.Frame
}

// Start runs produce, which must return soon after its context ends. The source
// ends with its error, or with io.EOF.
func Start(produce func(context.Context, Output) error) *Source {
	ctx, cancel := context.WithCancel(context.Background())
	s := &Source{
		ctx: ctx, cancel: cancel,
		frames: make(chan streams.Frame, queuedFrames), done: make(chan struct{}), opened: make(chan struct{}),
	}
	go func() {
		defer close(s.done)
		defer close(s.frames)
		out := &splitter{Output: output{s}}
		err := Contain(func() error { return produce(ctx, out) })
		switch s.err = cmp.Or(err, out.wait()); {
		case ctx.Err() != nil:
			s.err = ErrClosed
		case s.err == nil:
			s.err = io.EOF
		}
	}()
	return s
}

// Normalize is [Start] for a reader that feeds a [Normalizer].
func Normalize(warn func(string), read func(context.Context, *Normalizer) error) *Source {
	return Start(func(ctx context.Context, out Output) error {
		n := NewNormalizer(out, warn)
		return n.Finish(read(ctx, n))
	})
}

// Finish flushes after a reader has returned err, and gives the source's error.
func (n *Normalizer) Finish(err error) error {
	if err == nil || !Refusal(err) {
		if flushErr := n.Flush(); err == nil {
			return flushErr
		}
	}
	return err
}

// Contain turns a panic into an error, so that input which trips a parser, ours
// or a library's, ends one source and not the node.
func Contain(read func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the input is malformed: %v", cause)
		}
	}()
	return read()
}

type output struct{ *Source }

func (o output) Open(frames []streams.Frame) {
	o.openOnce.Do(func() {
		o.opening = slices.Clone(frames)
		close(o.opened)
	})
}

func (o output) Put(f streams.Frame) error {
	select {
	case o.frames <- f:
		return nil
	case <-o.ctx.Done():
		return ErrClosed
	}
}

// Opening implements [ingest.Source].
func (s *Source) Opening(ctx context.Context) ([]streams.Frame, error) {
	select {
	case <-s.opened:
	case <-s.done:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	select {
	case <-s.opened:
		return slices.Clone(s.opening), nil
	default:
		return nil, s.err
	}
}

// Next implements [streams.Source].
func (s *Source) Next(ctx context.Context) (streams.Frame, error) {
	if s.ctx.Err() != nil {
		return streams.Frame{}, ErrClosed
	}
	select {
	case f, ok := <-s.frames:
		if !ok {
			return f, s.err
		}
		return f, nil
	case <-ctx.Done():
		return streams.Frame{}, ctx.Err()
	}
}

// Close stops the producer and waits for it.
func (s *Source) Close() error {
	s.cancel()
	<-s.done
	return nil
}
