package town

import (
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

// plainServer is the baseline: one reliable stream from the camera to the server,
// which passes bytes on as they come, and one from there to each viewer.
//
// The streams are ideal ones ([simlink.Pipe]) and carry no container. Linux's TCP
// delivers every frame on these lines. QUIC's NewReno may not under burst loss
// and long round trips, and a weak baseline would flatter the nodes.
type plainServer struct {
	*Town
	// starts holds each shot's offset in the stream, and then the stream's length.
	starts  []int64
	stopped chan struct{}

	mu       sync.Mutex
	received int64
	viewers  map[*Member]*simlink.Pipe
}

func newPlainServer(t *Town) *plainServer {
	s := &plainServer{Town: t, starts: []int64{0}, stopped: make(chan struct{}), viewers: map[*Member]*simlink.Pipe{}}
	for i, shot := range t.film.Shots {
		s.starts = append(s.starts, s.starts[i]+int64(shot.Size))
	}
	return s
}

func (*plainServer) start(*Member) {}

func (s *plainServer) publish() {
	s.film.Start = time.Now()
	up := simlink.NewPipe(s.Camera.Machine, s.Server.Machine, s.forward)
	s.tasks.Go(func() {
		for _, shot := range s.film.Shots {
			select {
			case <-time.After(time.Until(s.film.Start.Add(shot.DTS))):
				up.Write(int64(shot.Size))
			case <-s.stopped:
				return
			}
		}
	})
}

func (s *plainServer) forward(total int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, down := range s.viewers {
		down.Write(total - s.received)
	}
	s.received = total
}

// watch starts a viewer at the latest keyframe.
func (s *plainServer) watch(m *Member) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m.screen.open()
	next := 0
	for i := 0; s.starts[i] < s.received; i++ {
		if isKeyframe(s.film.Shots[i]) {
			next = i
		}
	}
	from := s.starts[next]
	s.viewers[m] = simlink.NewPipe(s.Server.Machine, m.Machine, func(total int64) {
		for ; next < len(s.film.Shots) && s.starts[next+1] <= from+total; next++ {
			m.screen.show(next)
		}
	})
	s.viewers[m].Write(s.received - from)
}

func isKeyframe(s footage.Shot) bool { return s.Layer == streams.Keyframes }

func (s *plainServer) stop(m *Member) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.viewers, m); m == s.Camera {
		close(s.stopped)
	}
}

func (*plainServer) state(*Member) State { return State{Quality: streams.Full.String()} }
