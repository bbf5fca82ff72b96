//go:build js

package main

import (
	"context"
	"fmt"
	"io"
	"sync"
	"syscall/js"

	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/streams"
)

// play turns the verified pieces into frames, and gives the page those as
// fragmented MP4. Every frame that the tab shows passes here, and nowhere else.
func play(ctx context.Context, feed streams.Feed, key string, config playback.Config, host js.Value) {
	var err error
	defer func() {
		if cause := recover(); cause != nil { // the muxer is given what a stranger made
			err = fmt.Errorf("this stream cannot be written as MP4: %v", cause)
		}
		if err == nil {
			host.Call("ended")
		} else if ctx.Err() == nil {
			host.Call("ended", err.Error())
		}
	}()
	defer feed.Close()
	first, err := feed.Next(ctx)
	if err != nil {
		return
	}
	if config.Decrypt, err = unlock(first.Descriptor, key, host); err != nil {
		host.Call("refused", err.Error())
		return
	}
	player := playback.NewPlayer(&resumed{feed, first}, config)
	defer player.Close()
	err = player.Play(ctx, fmp4.NewWriter(pageWriter{host}))
}

// unlock tells the page a private stream's title, and returns what decrypts its frames.
func unlock(d *streams.Descriptor, text string, host js.Value) (decrypt func(*streams.Frame) error, err error) {
	if d.Encrypted == "" {
		return nil, nil
	}
	key, err := private.ParseKey(text)
	if err != nil {
		return nil, err
	}
	cipher, info, err := key.Open(d.ID, d.Info)
	if err != nil {
		return nil, err
	}
	host.Call("opened", info.Title)
	return cipher.Decrypt, nil
}

// resumed is a feed whose first event has been read already.
type resumed struct {
	streams.Feed
	first streams.Event
}

func (r *resumed) Next(ctx context.Context) (e streams.Event, err error) {
	if e, r.first = r.first, e; e.Descriptor != nil {
		return e, nil
	}
	return r.Feed.Next(ctx)
}

type pageWriter struct{ host js.Value }

func (w pageWriter) Write(b []byte) (int, error) {
	w.host.Call("play", toJS(b))
	return len(b), nil
}

// feed is the [streams.Feed] from the mesh to the player. The player never waits
// for the page, so it holds only what came since it was last woken.
type feed struct {
	ready chan struct{}

	mu       sync.Mutex
	events   []streams.Event
	finished bool
}

func newFeed() *feed { return &feed{ready: make(chan struct{}, 1)} }

// add queues an event, which the player reads once it is woken.
func (f *feed) add(e streams.Event) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.finished {
		f.events = append(f.events, e)
	}
}

func (f *feed) finish() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.finished = true
	f.wake()
}

func (f *feed) wake() {
	select {
	case f.ready <- struct{}{}:
	default:
	}
}

func (f *feed) Next(ctx context.Context) (streams.Event, error) {
	for {
		if e, err := f.pop(); e != (streams.Event{}) || err != nil {
			return e, err
		}
		select {
		case <-f.ready:
		case <-ctx.Done():
			return streams.Event{}, ctx.Err()
		}
	}
}

func (f *feed) pop() (e streams.Event, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.events) > 0 {
		e, f.events[0] = f.events[0], e
		f.events = f.events[1:]
	} else if f.finished {
		err = io.EOF
	}
	return e, err
}

func (f *feed) Close() error {
	f.finish()
	return nil
}
