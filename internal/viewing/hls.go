package viewing

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/playback/hls"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// hlsSegmentTime is the least length of a recording's segments, and so how
	// much a seek fetches.
	hlsSegmentTime = 2 * time.Second

	// hlsIdleTime is how long a stream is kept for HLS players that have gone
	// quiet. They ask several times a second while they play.
	hlsIdleTime = 10 * time.Second
)

// hlsSessions lets all HLS players that ask for the same thing share one
// viewing. They hold no connection, so it ends when they stop asking.
type hlsSessions struct {
	mu       sync.Mutex
	sessions map[Request]*hlsSession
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

// serveHLS answers a request for a playlist or a segment.
func (s *Service) serveHLS(w http.ResponseWriter, r *http.Request, what Plan) error {
	session, err := s.hls.enter(s, what)
	if err != nil {
		return err
	}
	defer s.hls.leave(what.Request, session)
	select {
	case <-session.ready:
	case <-r.Context().Done():
		return r.Context().Err()
	}
	if session.err != nil {
		return session.err
	}
	return session.serve(w, r)
}

func (h *hlsSessions) enter(s *Service, what Plan) (*hlsSession, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	session := h.sessions[what.Request]
	if session == nil {
		if len(h.sessions) >= maxPlayers {
			return nil, errkind.Limit.Errorf("this node already serves %d HLS streams; close one, or start another node", maxPlayers)
		}
		ctx, stop := context.WithCancel(s.Tasks)
		session = &hlsSession{ready: make(chan struct{}), stop: stop}
		if err := s.Tasks.TryGo(func() { session.run(ctx, s, what) }); err != nil {
			stop()
			return nil, err
		}
		if h.sessions == nil {
			h.sessions = map[Request]*hlsSession{}
		}
		h.sessions[what.Request] = session
	}
	session.requests++
	if session.idle != nil {
		session.idle.Stop()
	}
	return session, nil
}

func (h *hlsSessions) leave(what Request, session *hlsSession) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if session.requests--; session.requests > 0 {
		return
	}
	if session.failed() { // the next player tries afresh
		h.drop(what, session)
		return
	}
	session.idle = time.AfterFunc(hlsIdleTime, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if session.requests == 0 {
			h.drop(what, session)
		}
	})
}

func (h *hlsSessions) drop(what Request, session *hlsSession) {
	session.stop()
	if h.sessions[what] == session {
		delete(h.sessions, what)
	}
}

func (session *hlsSession) failed() bool {
	select {
	case <-session.ready:
		return session.err != nil
	default:
		return false
	}
}

func (session *hlsSession) run(ctx context.Context, s *Service, what Plan) {
	what.Follow = false // a playlist is of one stream
	var viewing *Viewing
	found, err := s.find(ctx, what)
	if err == nil && found.Live != nil {
		viewing, err = s.view(found)
	}
	if viewing == nil {
		session.serve, session.err = s.recordingAsHLS(found), err
		close(session.ready)
		return
	}
	live := hls.NewLive()
	session.serve = func(w http.ResponseWriter, r *http.Request) error {
		live.ServeHTTP(w, r)
		return nil
	}
	close(session.ready)
	if err := viewing.Play(ctx, live); err != nil && ctx.Err() == nil {
		s.Log.Warn("HLS output ended", "stream", found.id, "error", err)
	}
}

// recordingAsHLS looks at the recording afresh each time, since it may grow.
func (s *Service) recordingAsHLS(l located) func(http.ResponseWriter, *http.Request) error {
	id := l.id
	open := func(ctx context.Context, from time.Duration) (streams.Feed, error) {
		return s.Keep.Play(ctx, id, keep.PlayOptions{From: from, Top: l.want.Top})
	}
	var segments segmentList
	return func(w http.ResponseWriter, r *http.Request) error {
		segmentFormat, _ := ContainerFor(".ts")
		if err := segmentFormat.Check(l.Info, l.Plan); err != nil {
			return err
		}
		recording, err := s.Lookup.FindRecording(r.Context(), id)
		if err != nil {
			return err
		}
		entries, err := s.Keep.Keyframes(r.Context(), id, hlsSegmentTime)
		if err == nil {
			entries, first := segments.update(entries)
			hls.Recording{Entries: entries, First: first, Sliding: recording.Descriptor.Retain > 0, Length: recording.Length, Live: recording.Live, Open: open, Decrypt: l.decrypt}.ServeHTTP(w, r)
		}
		return err
	}
}
