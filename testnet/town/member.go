package town

import (
	"fmt"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

// Member is the server, the camera or a viewer.
type Member struct {
	// Name is "server", "camera", or "v1" and so on.
	Name string
	Home Home
	*simlink.Machine

	screen screen
	died   time.Time
}

func (m *Member) String() string { return fmt.Sprintf("%s:%s/%s", m.Name, m.Home.Kind, m.Home.NAT) }

// FirstFrame returns the time from the call to watch to the first picture, or Never.
func (m *Member) FirstFrame() time.Duration {
	m.screen.mu.Lock()
	defer m.screen.mu.Unlock()
	if m.screen.first.IsZero() {
		return Never
	}
	return m.screen.first.Sub(m.screen.asked)
}

// State is what a member's node says of the stream.
type State struct {
	// Upload is its budget.
	Upload  streams.Bitrate
	Quality string
	// Parents holds each parent's name, path and substreams.
	Parents  []string
	Children int
}

// screen is a player's output, which notes when each frame is written.
type screen struct {
	film *footage.Live

	mu           sync.Mutex
	asked, first time.Time
	// shown is each shot's time since the film's start, or zero.
	shown []time.Duration
	// err is why the node did not start, or the player stopped.
	err error
}

func (s *screen) open() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.asked = time.Now()
}

func (s *screen) fail(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = err
}

func (s *screen) show(shot int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shown[shot] == 0 {
		s.shown[shot] = time.Since(s.film.Start)
	}
	if s.first.IsZero() && s.film.Shots[shot].Track == streams.VideoTrack {
		s.first = time.Now()
	}
}

func (s *screen) WriteFrame(f streams.Frame) error {
	s.show(footage.IndexOf(f))
	return nil
}

func (*screen) Configure([]streams.Frame) error { return nil }
func (*screen) Close() error                    { return nil }
