package p2p

import (
	"context"
	"sync"
	"time"
)

// tasks are the goroutines that end with the host.
type tasks struct {
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex // orders spawn before stopTasks' wait
	running sync.WaitGroup
}

// spawn runs task unless the host is closing.
func (t *tasks) spawn(task func(context.Context)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ctx.Err() == nil {
		t.running.Go(func() { task(t.ctx) })
	}
}

func (t *tasks) stopTasks() {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	t.running.Wait()
}

// A bell wakes one loop. Rings that come while it works merge into one.
type bell chan struct{}

func newBell() bell { return make(bell, 1) }

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// wait returns at a ring or after limit. It reports false once ctx has ended.
func (b bell) wait(ctx context.Context, limit time.Duration) bool {
	select {
	case <-b:
	case <-time.After(limit):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// pause reports false if ctx ended first.
func pause(ctx context.Context, d time.Duration) bool { return bell(nil).wait(ctx, d) }

// await reports whether done came true within limit.
func await(ctx context.Context, limit time.Duration, done func() bool) bool {
	const step = 10 * time.Millisecond
	for end := time.Now().Add(limit); !done(); {
		if time.Now().After(end) || !pause(ctx, step) {
			return false
		}
	}
	return true
}
