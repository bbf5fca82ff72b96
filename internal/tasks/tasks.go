// Package tasks ties goroutines to the life of their owner, and lets them wait
// without outliving it.
package tasks

import (
	"context"
	"errors"
	"fmt"
	"sync"
)

// ErrStopping is the cause with which a group's context ends.
var ErrStopping = errors.New("the node is stopping")

// A Group is a context that ends with Stop, and the goroutines that Stop waits for.
type Group struct {
	context.Context
	cancel context.CancelCauseFunc
	// mu keeps a goroutine from being added while Stop waits.
	mu      sync.Mutex
	running sync.WaitGroup
}

// New returns a group that runs until Stop.
func New() *Group {
	g := new(Group)
	g.Context, g.cancel = context.WithCancelCause(context.Background())
	return g
}

// Go runs a task, which must end with its context. Once the group has stopped, it does nothing.
func (g *Group) Go(task func(context.Context)) { _ = g.TryGo(func() { task(g) }) }

// TryGo is Go for a caller that must know whether the task runs. Its error is [ErrStopping].
func (g *Group) TryGo(task func()) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.Err() == nil {
		g.running.Go(task)
	}
	return context.Cause(g)
}

// Stop ends the context, and waits for the tasks.
func (g *Group) Stop() {
	g.mu.Lock()
	g.cancel(ErrStopping)
	g.mu.Unlock()
	g.running.Wait()
}

// Both returns a context that ends as soon as ctx or other does, with the same cause.
func Both(ctx, other context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	unhook := context.AfterFunc(other, func() { cancel(context.Cause(other)) })
	return ctx, func() { unhook(); cancel(nil) }
}

// Contain, when deferred, turns a panic into an error. Input that trips a parser,
// ours or a library's, then ends one stream or exchange and not the node.
func Contain(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("internal error: %v", cause)
	}
}
