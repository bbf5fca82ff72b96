//go:build bench

package bench

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// soak is a small swarm that runs for hours. Unlike a trial, it keeps nothing
// of a viewer that is gone, so what grows is the nodes' own doing.
type soak struct {
	*hosts.World
	id streams.ID

	mu    sync.Mutex
	delay trial.Histogram
}

func TestBenchTwoHours(t *testing.T) {
	const viewers, periods, period = 10, 6, 20 * time.Minute
	rows := newTable(t, "Two virtual hours: 10 viewers, a 100 kbit/s stream, 5% dying and joining every 10 s",
		"after", "heap, MB", "goroutines", "piece delay p50", "p99")
	synctest.Test(t, func(t *testing.T) {
		film := trial.Film{Rate: 100 * streams.Kbps, FrameTime: time.Second / 5, KeyframeSize: 6000, KeyframeEvery: 10}
		camera := trial.NewCamera(film, 1)
		s := &soak{World: hosts.New(t, 1), id: camera.Author.Descriptor().ID}
		s.Publish(camera)
		random := rand.New(rand.NewPCG(1, 1))
		// The first half stay throughout, since a leak shows only in the long-lived.
		kills := make([]func(), viewers)
		for i := range kills {
			kills[i] = s.join()
		}
		for p := range periods {
			for range period / trial.ChurnEvery {
				if random.Float64() < churn*viewers {
					i := viewers/2 + random.IntN(viewers/2)
					kills[i]()
					kills[i] = s.join()
				}
				time.Sleep(trial.ChurnEvery)
			}
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			s.mu.Lock()
			rows.row((time.Duration(p+1) * period).String(), float64(stats.HeapAlloc)/1e6, runtime.NumGoroutine(), s.delay.Quantile(0.5), s.delay.Quantile(0.99))
			s.delay = trial.Histogram{}
			s.mu.Unlock()
		}
		for _, kill := range kills {
			kill()
		}
	})
}

func (s *soak) join() (kill func()) {
	h := s.AddHost(simlink.Home(trial.Home.Uplink))
	directory, err := dht.New(h, dht.Config{Prefix: "/vantage"})
	if err != nil {
		s.T.Fatal(err)
	}
	mesh := swarm.New(swarm.Config{Host: h, Directory: directory, Prefix: "/vantage", Upload: trial.Home.Upload, SharedUDP: h.SharedUDP})
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = h.Connect(ctx, s.Publisher.Info())
		joined := s.Now()
		feed, err := mesh.Watch(ctx, s.id, swarm.Want{Top: streams.Full})
		for err == nil {
			var e streams.Event
			if e, err = feed.Next(ctx); e.Piece != nil && e.Piece.Time > joined+2*time.Second {
				s.mu.Lock()
				s.delay.Add(s.Now() - e.Piece.Time)
				s.mu.Unlock()
			}
		}
	}()
	return func() {
		h.Freeze()
		cancel()
		<-done
		mesh.Leave(ctx)
		_ = directory.Close()
		h.Kill()
		s.Forget(h)
	}
}
