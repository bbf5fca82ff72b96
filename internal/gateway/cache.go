package gateway

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// An answer is given as it is for freshTime. Until staleTime it is still given,
// while the next is fetched, so that a page that keeps asking never waits.
const freshTime, staleTime = time.Second, 5 * time.Second

// cache lets any number of viewers share one lookup in the network.
type cache[V any] struct {
	gateway *Gateway
	mu      sync.Mutex
	entries *simplelru.LRU[string, *entry[V]]
}

type entry[V any] struct {
	value V
	err   error
	// at is when they came, and zero before the first answer.
	at time.Time
	// pending, unless nil, is closed when the next answer has come.
	pending chan struct{}
}

func newCache[V any](g *Gateway, size int) *cache[V] {
	entries, _ := simplelru.NewLRU[string, *entry[V]](size, nil) // the size is positive
	return &cache[V]{gateway: g, entries: entries}
}

// get answers from the cache, or has fetch called at the expense of the request's client.
func (c *cache[V]) get(r *http.Request, key string, fetch func(context.Context) (V, error)) (V, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.entries.Get(key)
	if !ok {
		e = new(entry[V])
	}
	age, good := time.Since(e.at), !e.at.IsZero() && e.err == nil
	if age >= freshTime && e.pending == nil {
		if err := c.refresh(r, e, fetch); err != nil && good {
			return e.value, nil // a flood of lookups must not stop those who are watching
		} else if err != nil {
			return e.value, err
		}
		c.entries.Add(key, e)
	}
	if pending := e.pending; pending != nil && (!good || age >= staleTime) {
		c.mu.Unlock()
		select {
		case <-pending:
		case <-r.Context().Done():
		}
		if c.mu.Lock(); r.Context().Err() != nil {
			return e.value, r.Context().Err()
		}
	}
	return e.value, e.err
}

// peek returns the last good answer, however old.
func (c *cache[V]) peek(key string) (value V, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e, ok := c.entries.Peek(key); ok && !e.at.IsZero() && e.err == nil {
		return e.value, true
	}
	return value, false
}

func (c *cache[V]) refresh(r *http.Request, e *entry[V], fetch func(context.Context) (V, error)) error {
	lookups, tasks, client := &c.gateway.lookups, c.gateway.lookup.Tasks, Client(r)
	if err := lookups.take(client); err != nil {
		return err
	}
	err := tasks.TryGo(func() {
		value, err := fetch(tasks)
		lookups.give(client)
		c.mu.Lock()
		defer c.mu.Unlock()
		close(e.pending)
		e.value, e.err, e.at, e.pending = value, err, time.Now(), nil
	})
	if err != nil {
		lookups.give(client)
		return err
	}
	e.pending = make(chan struct{})
	return nil
}
