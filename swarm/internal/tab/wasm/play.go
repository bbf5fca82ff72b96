//go:build js

package main

import (
	"context"
	"fmt"
	"io"
	"sync"
	"syscall/js"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
)

// play turns the verified pieces into frames, and gives the page those as
// fragmented MP4. Every frame that the tab shows passes here, and nowhere else.
func (s *session) play(ctx context.Context, top streams.Layer) {
	var err error
	defer func() {
		if cause := recover(); cause != nil { // the muxer is given what a stranger made
			err = fmt.Errorf("this stream cannot be written as MP4: %v", cause)
		}
		if err == nil {
			s.host.Call("ended")
		} else if ctx.Err() == nil {
			s.host.Call("ended", err.Error())
		}
	}()
	player := playback.NewPlayer(s.feed, playback.Config{Top: top, Delay: tab.Delay, Report: func(slack time.Duration, stalled bool) {
		s.step(func(mesh.Time) { s.tab.ReportSlack(slack, stalled) })
	}})
	defer player.Close()
	err = player.Play(ctx, fmp4.NewWriter(pageWriter{s.host}))
}

type pageWriter struct{ host js.Value }

func (w pageWriter) Write(b []byte) (int, error) {
	w.host.Call("play", toJS(b))
	return len(b), nil
}

// feed is the [streams.Feed] from the mesh to the player. The player never waits
// for the page, so it holds no more than what one step delivers.
type feed struct {
	ready chan struct{}

	mu       sync.Mutex
	events   []streams.Event
	finished bool
}

func newFeed() *feed { return &feed{ready: make(chan struct{}, 1)} }

func (f *feed) add(e streams.Event) {
	f.change(func() {
		if !f.finished {
			f.events = append(f.events, e)
		}
	})
}

func (f *feed) finish() { f.change(func() { f.finished = true }) }

func (f *feed) change(apply func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	apply()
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
	f.change(func() { f.events, f.finished = nil, true })
	return nil
}
