package tasks

import (
	"context"
	"time"
)

// A Signal wakes one loop. Notifications that come while it works merge into one.
type Signal chan struct{}

// NewSignal returns a signal that has not been notified.
func NewSignal() Signal { return make(Signal, 1) }

// Notify never blocks.
func (s Signal) Notify() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Wait returns when c is notified or closed, or after limit. It reports false once ctx has ended.
func Wait(ctx context.Context, c <-chan struct{}, limit time.Duration) bool {
	select {
	case <-c:
	case <-time.After(limit):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Sleep reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool { return Wait(ctx, nil, d) }

// Await reports whether done came true within limit.
func Await(ctx context.Context, limit time.Duration, done func() bool) bool {
	const step = 10 * time.Millisecond
	for end := time.Now().Add(limit); !done(); {
		if time.Now().After(end) || !Sleep(ctx, step) {
			return false
		}
	}
	return true
}

// Send puts v on a channel, unless ctx ends first.
func Send[T any](ctx context.Context, to chan<- T, v T) error {
	select {
	case to <- v:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
