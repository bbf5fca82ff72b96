package town

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/streams"
)

var place = streams.Place{Lat: 35.45, Lon: 139.65}

// nodes is the system in which every member is a whole node.
type nodes struct {
	*Town
	folder string
	all    map[*Member]*process
	names  sync.Map // by peer id
	stream string
}

type process struct {
	// Node is set when started is closed, unless the start failed.
	*node.Node
	started chan struct{}
	ctx     context.Context
	stop    context.CancelFunc
}

func newNodes(t *Town) *nodes {
	return &nodes{Town: t, folder: t.t.TempDir(), all: map[*Member]*process{}}
}

// Node returns a member's node once it has started. The town must not be a plain server's.
func (t *Town) Node(m *Member) *node.Node { return t.system.(*nodes).await(m) }

// await returns a member's node once it has started.
func (s *nodes) await(m *Member) *node.Node {
	n := s.all[m]
	if <-n.started; n.Node == nil {
		s.t.Fatalf("the %s did not start: %v", m.Name, m.screen.err)
	}
	return n.Node
}

func (s *nodes) flags(m *Member) node.Config {
	flags := node.Config{Machine: m.Machine}
	if m != s.Server {
		flags.Join = s.await(s.Server).Host.JoinAddrs()[:1]
		return flags
	}
	if flags.Relay = !s.config.NoRelay; s.config.ViaKeeper {
		flags.Keep, flags.Route.Start = 1e9, &place
	}
	return flags
}

func (s *nodes) start(m *Member) {
	n, flags, log := &process{started: make(chan struct{})}, s.flags(m), s.logger(m)
	n.ctx, n.stop = context.WithCancel(context.Background())
	s.all[m], flags.Log = n, log
	s.tasks.Go(func() {
		dir, err := datadir.Open(filepath.Join(s.folder, m.Name))
		if err == nil {
			defer dir.Close()
			n.Node, err = node.Start(n.ctx, dir, flags)
		}
		m.screen.fail(err)
		if close(n.started); err != nil {
			return
		}
		log.Info("started", "peer", n.Peer(), "line", m.Home.Kind, "nat", m.Home.NAT, "ip", m.PublicIP())
		s.names.Store(n.Peer(), m.Name) // from here on, logs give the name for the id
		<-n.ctx.Done()
		_ = n.Close() // its farewells reach nobody
	})
}

func (s *nodes) logger(m *Member) *slog.Logger {
	if s.config.Log == nil || !s.config.Log.MatchString(m.Name) {
		return slog.New(slog.DiscardHandler)
	}
	sinceStart := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey && a.Value.Kind() == slog.KindTime {
			return slog.String("t", fmt.Sprintf("%.3f", a.Value.Time().Sub(s.opened).Seconds()))
		}
		if name, ok := s.names.Load(a.Value.String()); ok {
			return slog.Any(a.Key, name)
		}
		return a
	}
	return slog.New(slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{Level: slog.LevelDebug, ReplaceAttr: sinceStart})).With("node", m.Name)
}

func (s *nodes) publish() {
	camera := s.await(s.Camera)
	s.film.Start = time.Now()
	p, err := camera.Capture.Publish(s.t.Context(), capture.Request{
		Source: s.config.Film.Name, Frames: s.film, At: fmt.Sprint(place.Lat, ",", place.Lon), Keeping: capture.Keeping{ViaKeeper: s.config.ViaKeeper},
	})
	if err != nil {
		s.t.Fatalf("cannot publish: %v", err)
	}
	s.stream = p.ID
}

func (s *nodes) watch(m *Member) {
	n := s.all[m]
	m.screen.open()
	s.tasks.Go(func() {
		if <-n.started; n.Node == nil {
			return
		}
		m.screen.open()
		v, err := n.Viewing.Watch(n.ctx, viewing.Request{Stream: s.stream})
		if err == nil {
			err = v.Play(n.ctx, &m.screen)
		}
		if n.ctx.Err() == nil {
			m.screen.fail(err)
		}
	})
}

func (s *nodes) stop(m *Member) {
	if n := s.all[m]; n != nil {
		n.stop()
	}
}

func (s *nodes) state(m *Member) State {
	n, state := s.all[m], State{Quality: "none"}
	select {
	case <-n.started:
	default:
		return state
	}
	if n.Node == nil || n.ctx.Err() != nil {
		return state
	}
	now := status.Of(n.Node)
	state.Upload = streams.Bitrate(now.Upload.BitsPerSecond)
	for _, stream := range now.Streams {
		state.Quality, state.Children = stream.Quality, len(stream.Children)
		for _, p := range stream.Parents {
			name, _ := s.names.Load(p.Peer)
			state.Parents = append(state.Parents, fmt.Sprintf("%v/%s%v", name, p.Path, p.Substreams))
		}
	}
	return state
}
