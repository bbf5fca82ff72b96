//go:build bench

package town_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/town"
)

var (
	period   = flag.Duration("period", time.Hour, "how long each of BenchEightHours' eight periods lasts")
	profiles = flag.String("profiles", "", "a folder for BenchEightHours' heap and goroutine profiles")
)

// endless repeats two seconds of 100 kbit/s, at 5 frames a second.
type endless struct {
	footage.Live
	offset time.Duration
}

const endlessFrames, endlessFrameTime = 10, time.Second / 5

func newEndless() *endless {
	e := &endless{Live: footage.Live{Start: time.Now()}}
	for i := range time.Duration(endlessFrames) {
		f := streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Reduced, Reference: true, DTS: i * endlessFrameTime, PTS: i * endlessFrameTime}
		e.Shots = append(e.Shots, footage.Shot{Frame: f, Size: 2100})
	}
	e.Shots[0].Layer, e.Shots[0].Entry, e.Shots[0].Size = streams.Keyframes, true, 6000
	return e
}

func (e *endless) Next(ctx context.Context) (streams.Frame, error) {
	f, err := e.Live.Next(ctx)
	if errors.Is(err, io.EOF) {
		const length = endlessFrames * endlessFrameTime
		e.Live, e.offset = footage.Live{Shots: e.Shots, Start: e.Start.Add(length)}, e.offset+length
		return e.Next(ctx)
	}
	f.DTS, f.PTS = f.DTS+e.offset, f.PTS+e.offset
	return f, err
}

// soak is a town that keeps nothing of a member that has died, so that what
// grows is the nodes' own doing. It is also its viewers' player, and counts frames.
type soak struct {
	t       *testing.T
	network *simlink.Network
	folder  string
	join    []multiaddr.Multiaddr
	stream  string
	frames  atomic.Int64
}

func (s *soak) WriteFrame(streams.Frame) error { s.frames.Add(1); return nil }
func (*soak) Configure([]streams.Frame) error  { return nil }
func (*soak) Close() error                     { return nil }

func (s *soak) must(err error) {
	if err != nil {
		s.t.Helper()
		s.t.Fatal(err)
	}
}

// start runs a node, which watches once there is a stream.
func (s *soak) start(home town.Home) (n *node.Node, kill func()) {
	machine := s.network.AddMachine(home.Access, home.At, home.NAT)
	path, err := os.MkdirTemp(s.folder, "")
	s.must(err)
	dir, err := datadir.Open(path)
	s.must(err)
	ctx, stop := context.WithCancel(context.Background())
	n, err = node.Start(ctx, dir, node.Config{Machine: machine, Join: s.join, Relay: s.join == nil, Log: slog.New(slog.DiscardHandler)})
	s.must(err)
	if stream := s.stream; stream != "" {
		go func() {
			if v, err := n.Viewing.Watch(ctx, viewing.Request{Stream: stream}); err == nil {
				_ = v.Play(ctx, s)
			}
		}()
	}
	return n, func() {
		machine.Freeze()
		stop()
		go func() {
			_ = errors.Join(n.Close(), dir.Close(), os.RemoveAll(path))
			s.network.Forget(machine)
		}()
	}
}

// sample is a period's mean, since the figures swing with each death.
type sample struct{ heap, goroutines float64 }

// Half of the viewers stay throughout, since a leak shows only in the long-lived.
func TestBenchEightHours(t *testing.T) {
	const viewers, periods, samples = 10, 8, 12
	runtime.MemProfileRate = 4096
	folder := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s, random := &soak{t: t, network: simlink.New(t, 1), folder: folder}, rand.New(rand.NewPCG(1, 1))
		s.network.SetTick(5 * time.Millisecond)
		defer time.Sleep(2 * time.Minute) // for libp2p's last timeouts
		server, kill := s.start(town.HomeOn(simlink.Server))
		defer kill()
		s.join = server.Host.JoinAddrs()[:1]
		camera, kill := s.start(town.HomeOn(simlink.Cable))
		defer kill()
		p, err := camera.Capture.Publish(t.Context(), capture.Request{Source: "endless", Frames: newEndless(), At: "35.45,139.65"})
		s.must(err)
		s.stream = p.ID
		homes, kills := town.MixedHomes(viewers, random), make([]func(), viewers)
		for i, home := range homes {
			_, kills[i] = s.start(home)
			defer func() { kills[i]() }()
		}

		var means [periods]sample
		for number := range means {
			mean := &means[number]
			for range samples {
				for end := time.Now().Add(*period / samples); time.Now().Before(end); time.Sleep(churnEvery) {
					if i := viewers/2 + random.IntN(viewers/2); random.IntN(100) < churnPercent*viewers {
						kills[i]()
						_, kills[i] = s.start(homes[i])
					}
				}
				mean.heap += liveHeap() / 1e6 / samples
				mean.goroutines += float64(runtime.NumGoroutine()) / samples
			}
			played := float64(s.frames.Swap(0)) / float64(viewers**period/endlessFrameTime)
			t.Logf("period %d: heap %.2f MB, %.0f goroutines, %.3f of the frames played", number+1, mean.heap, mean.goroutines, played)
			if s.writeProfiles(number + 1); played < 0.95 {
				t.Error("the viewers are not watching")
			}
		}
		if second, last := means[1], means[periods-1]; last.heap > 1.05*second.heap || last.goroutines > 1.05*second.goroutines {
			t.Error("MISSED: the last period is over 5% above the second")
		}
	})
}

// liveHeap leaves out package reflect's caches. Each libp2p host that is started
// adds types to them for good, and a real process starts only one node.
func liveHeap() float64 {
	runtime.GC()
	runtime.GC() // the profile is a cycle behind
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	count, _ := runtime.MemProfile(nil, false)
	records := make([]runtime.MemProfileRecord, 2*count)
	count, _ = runtime.MemProfile(records, false)
	heap := float64(stats.HeapAlloc)
	for _, r := range records[:count] {
		if slices.ContainsFunc(r.Stack(), func(pc uintptr) bool { return typeMakers[runtime.FuncForPC(pc).Name()] }) {
			sampled := 1 - math.Exp(-float64(r.InUseBytes()/r.InUseObjects())/float64(runtime.MemProfileRate))
			heap -= float64(r.InUseBytes()) / sampled
		}
	}
	return heap
}

var typeMakers = map[string]bool{"reflect.FuncOf": true, "reflect.StructOf": true, "reflect.funcLayout": true, "reflect.(*rtype).ptrTo": true}

func (s *soak) writeProfiles(period int) {
	for _, name := range []string{"heap", "goroutine"} {
		if *profiles != "" {
			f, err := os.Create(filepath.Join(*profiles, fmt.Sprint(name, period)))
			s.must(err)
			s.must(errors.Join(pprof.Lookup(name).WriteTo(f, 0), f.Close()))
		}
	}
}
