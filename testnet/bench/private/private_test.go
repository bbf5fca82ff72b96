//go:build bench && unix

// Package private_test measures what encryption costs, beside a public stream.
package private_test

import (
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

const rounds, length, target = 7, 4 * time.Second, 1.1

// stopwatch is an output that notes how long after its filming each picture comes.
type stopwatch struct {
	film   *footage.Live
	delays []time.Duration
}

func (*stopwatch) Configure([]streams.Frame) error { return nil }
func (*stopwatch) Close() error                    { return nil }

func (s *stopwatch) WriteFrame(f streams.Frame) error {
	if f.Track == streams.VideoTrack && f.DTS > time.Second {
		s.delays = append(s.delays, time.Since(s.film.Start)-f.DTS)
	}
	return nil
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func median(all []time.Duration) time.Duration { return slices.Sorted(slices.Values(all))[len(all)/2] }

// A camera and a viewer run in this process, on loopback, where no line's delay hides the cost.
func TestBenchPrivateBesidePublic(t *testing.T) {
	loopback := []string{"/ip4/127.0.0.1/udp/0/quic-v1"}
	camera, err := vantage.Start(t.Context(), vantage.Config{Listen: loopback})
	cluster.Must(t, err)
	defer camera.Close()
	viewer, err := vantage.Start(t.Context(), vantage.Config{Listen: loopback, Join: camera.Addrs()})
	cluster.Must(t, err)
	defer viewer.Close()

	delays, cpu := map[bool][]time.Duration{}, map[bool][]time.Duration{}
	for round := range 2 * rounds {
		private, before := round%2 == 1, cpuTime()
		watch := stopwatch{film: &footage.Live{Shots: footage.HandHeld().Shots(length, 1), Start: time.Now()}}
		p, err := camera.PublishFrames(t.Context(), watch.film, vantage.PublishOptions{Private: private})
		cluster.Must(t, err)
		cluster.Must(t, viewer.Watch(t.Context(), p.ID+p.Link[len(camera.Peer()+"/live"):], &watch, vantage.WatchOptions{}))
		cluster.Must(t, p.Wait())
		delays[private], cpu[private] = append(delays[private], watch.delays...), append(cpu[private], cpuTime()-before)
	}
	for name, of := range map[string]map[bool][]time.Duration{"delay": delays, "CPU": cpu} {
		ratio := float64(median(of[true])) / float64(median(of[false]))
		if t.Logf("median %s: %v private, %v public: %.3f", name, median(of[true]), median(of[false]), ratio); ratio > target {
			t.Errorf("the %s is over %v times a public stream's", name, target)
		}
	}
}
