// Package task runs a host's background loops.
package task

import (
	"context"
	"sync"
	"time"
)

// A Group is a context, and the goroutines that end with it.
type Group struct {
	context.Context
	cancel context.CancelFunc

	mu      sync.Mutex // orders Go before Stop's wait
	running sync.WaitGroup
}

// NewGroup returns a group that runs until Stop.
func NewGroup() *Group {
	g := new(Group)
	g.Context, g.cancel = context.WithCancel(context.Background())
	return g
}

// Go runs a task, unless the group has stopped.
func (g *Group) Go(task func(context.Context)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.Err() == nil {
		g.running.Go(func() { task(g) })
	}
}

// Stop ends the context, and waits for the tasks.
func (g *Group) Stop() {
	g.mu.Lock()
	g.cancel()
	g.mu.Unlock()
	g.running.Wait()
}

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

// Wait returns at a notification or after limit. It reports false once ctx has ended.
func (s Signal) Wait(ctx context.Context, limit time.Duration) bool {
	select {
	case <-s:
	case <-time.After(limit):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Sleep reports false if ctx ended first.
func Sleep(ctx context.Context, d time.Duration) bool { return Signal(nil).Wait(ctx, d) }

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
