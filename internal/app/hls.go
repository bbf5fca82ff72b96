package app

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/playback/hls"
	"github.com/vantage-p2p/vantage/streams"
)

// hlsSessions lets all HLS players that ask for the same thing share one
// viewing. They hold no connection, so it ends when they stop asking.
type hlsSessions struct {
	mu       sync.Mutex
	sessions map[WatchRequest]*hlsSession
}

type hlsSession struct {
	// ready is closed once serve or err is set.
	ready chan struct{}
	serve func(http.ResponseWriter, *http.Request) error
	err   error

	// The rest is guarded by hlsSessions.mu.
	stop     context.CancelFunc
	requests int
	idle     *time.Timer
}

// ServeHLS answers a request for a playlist or a segment. If it returns an
// error, it has written nothing.
func (n *Node) ServeHLS(w http.ResponseWriter, r *http.Request, what WatchRequest) error {
	s, err := n.hls.enter(n, what)
	if err != nil {
		return err
	}
	defer n.hls.leave(what, s)
	select {
	case <-s.ready:
	case <-r.Context().Done():
		return r.Context().Err()
	}
	if s.err != nil {
		return s.err
	}
	return s.serve(w, r)
}

func (h *hlsSessions) enter(n *Node, what WatchRequest) (*hlsSession, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s := h.sessions[what]
	if s == nil {
		if len(h.sessions) >= maxPlayers {
			return nil, Errorf(ErrLimit, "this node already serves %d HLS streams; close one, or start another node", maxPlayers)
		}
		ctx, stop := context.WithCancel(n.ctx)
		s = &hlsSession{ready: make(chan struct{}), stop: stop}
		if err := n.spawn(func() { s.run(ctx, n, what) }); err != nil {
			stop()
			return nil, err
		}
		if h.sessions == nil {
			h.sessions = map[WatchRequest]*hlsSession{}
		}
		h.sessions[what] = s
	}
	s.requests++
	if s.idle != nil {
		s.idle.Stop()
	}
	return s, nil
}

func (h *hlsSessions) leave(what WatchRequest, s *hlsSession) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s.requests--; s.requests > 0 {
		return
	}
	if s.failed() { // the next player tries afresh
		h.drop(what, s)
		return
	}
	s.idle = time.AfterFunc(hlsIdleTime, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if s.requests == 0 {
			h.drop(what, s)
		}
	})
}

func (h *hlsSessions) drop(what WatchRequest, s *hlsSession) {
	s.stop()
	if h.sessions[what] == s {
		delete(h.sessions, what)
	}
}

func (s *hlsSession) failed() bool {
	select {
	case <-s.ready:
		return s.err != nil
	default:
		return false
	}
}

func (s *hlsSession) run(ctx context.Context, n *Node, what WatchRequest) {
	var viewing *Viewing
	found, err := n.find(ctx, what)
	if err == nil && found.live != nil {
		viewing, err = n.view(found)
	}
	if viewing == nil {
		s.serve, s.err = n.recordingAsHLS(found.id, found.want.Top), err
		close(s.ready)
		return
	}
	live := hls.NewLive()
	s.serve = func(w http.ResponseWriter, r *http.Request) error {
		live.ServeHTTP(w, r)
		return nil
	}
	close(s.ready)
	if err := viewing.Play(ctx, live); err != nil && ctx.Err() == nil {
		n.log.Warn("HLS output ended", "stream", found.id, "error", err)
	}
}

// recordingAsHLS looks at the recording afresh each time, since it may grow.
func (n *Node) recordingAsHLS(id streams.ID, top streams.Layer) func(http.ResponseWriter, *http.Request) error {
	open := func(ctx context.Context, from time.Duration) (streams.Feed, error) {
		return n.keep.Play(ctx, id, keep.PlayOptions{From: from, Top: top})
	}
	return func(w http.ResponseWriter, r *http.Request) error {
		recording, err := n.findRecording(r.Context(), id)
		if err != nil {
			return err
		}
		entries, err := n.keep.Keyframes(r.Context(), id, hlsSegmentTime)
		if err == nil {
			hls.Recording{Entries: entries, Length: recording.Length, Live: recording.Live, Open: open}.ServeHTTP(w, r)
		}
		return fromKeep(err)
	}
}
