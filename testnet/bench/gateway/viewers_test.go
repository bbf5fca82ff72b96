//go:build bench

// Package gateway_test measures what plain HTTP viewers cost a gateway.
package gateway_test

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

const (
	frameRate = 30
	settle    = 5 * time.Second
	window    = 15 * time.Second
)

// crowd is viewers of fragmented MP4, each of whom counts its pictures.
type crowd struct {
	pictures []*atomic.Int64
	refused  int
}

// join has viewers ask at once, and returns when each has its answer.
func join(ctx context.Context, t *testing.T, url string, viewers int) *crowd {
	var c crowd
	var mu sync.Mutex
	var asking sync.WaitGroup
	for range viewers {
		asking.Go(func() {
			request, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
			response, err := new(http.Transport).RoundTrip(request) //nolint:bodyclose // ctx ends it
			mu.Lock()
			defer mu.Unlock()
			switch {
			case err != nil:
				t.Error(err)
			case response.StatusCode == http.StatusServiceUnavailable:
				c.refused++
			default:
				seen := new(atomic.Int64)
				c.pictures = append(c.pictures, seen)
				go countPictures(bufio.NewReaderSize(response.Body, 64<<10), seen)
			}
		})
	}
	asking.Wait()
	return &c
}

// countPictures counts the fragments of the first track. Each holds one frame.
func countPictures(r *bufio.Reader, seen *atomic.Int64) {
	const trackAt = 44 // after the headers of moof, mfhd, traf and tfhd
	for {
		box, err := r.Peek(trackAt + 4)
		if err != nil {
			return
		}
		if string(box[4:8]) == "moof" && binary.BigEndian.Uint32(box[trackAt:]) == 1 {
			seen.Add(1)
		}
		if _, err := r.Discard(int(binary.BigEndian.Uint32(box))); err != nil {
			return
		}
	}
}

// usage is what a gateway took over a window, and the least share of the pictures that a viewer got.
type usage struct{ cores, megabytes, worst float64 }

func measure(t *testing.T, server *proc.Node, c *crowd) usage {
	time.Sleep(settle)
	for _, seen := range c.pictures {
		seen.Store(0)
	}
	began := time.Now()
	before, _ := processUsage(t, server.PID())
	time.Sleep(window)
	after, megabytes := processUsage(t, server.PID())
	seconds := time.Since(began).Seconds()
	u := usage{cores: (after - before) / seconds, megabytes: megabytes, worst: 1}
	for _, seen := range c.pictures {
		u.worst = min(u.worst, float64(seen.Load())/seconds/frameRate)
	}
	return u
}

func processUsage(t *testing.T, pid int) (cpuSeconds, megabytes float64) {
	const userTime, systemTime, residentPages, ticks = 13, 14, 23, 100
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		t.Skip("this needs Linux's /proc:", err)
	}
	field := func(i int) float64 {
		value, _ := strconv.ParseFloat(strings.Fields(string(text))[i], 64)
		return value
	}
	return (field(userTime) + field(systemTime)) / ticks, field(residentPages) * float64(os.Getpagesize()) / 1e6
}

// network is a camera of 2 Mbit/s, and another node as its gateway.
func network(t *testing.T, flags ...string) (server *proc.Node, url string) {
	clip := proc.Clip(t, "clip.mp4", 4, "-vf", "scale=640:360,noise=alls=30:allf=t", "-r", fmt.Sprint(frameRate), "-g", "60",
		"-b:v", "1900k", "-maxrate", "1900k", "-bufsize", "1900k")
	camera := proc.Start(t)
	server = proc.Start(t, append(flags, "--join", camera.Addr(), "--gateway", "127.0.0.1:0", "--gateway-for", camera.Peer)...)
	var ready struct{ Gateway string }
	if err := json.Unmarshal([]byte(server.Stdout()), &ready); err != nil {
		t.Fatal(err)
	}
	return server, ready.Gateway + "/stream/" + camera.Publish(clip, "--loop").ID + ".mp4"
}

func sentBits(t *testing.T, server *proc.Node) float64 {
	var status struct {
		Gateway struct {
			SentBytes float64 `json:"sent_bytes"`
		}
	}
	if err := json.Unmarshal(server.Status().Raw, &status); err != nil {
		t.Fatal(err)
	}
	return 8 * status.Gateway.SentBytes
}

// load measures a crowd, and what the gateway sends it in Mbit/s.
func load(t *testing.T, server *proc.Node, c *crowd) (usage, float64) {
	began, before := time.Now(), sentBits(t, server)
	u := measure(t, server, c)
	return u, (sentBits(t, server) - before) / time.Since(began).Seconds() / 1e6
}

func TestBench300Viewers(t *testing.T) {
	const viewers = 300
	server, url := network(t)
	one := measure(t, server, join(t.Context(), t, url, 1))
	c := join(t.Context(), t, url, viewers)
	all, rate := load(t, server, c)
	t.Logf("1 viewer: %.1f%% of a core, %.0f MB", 100*one.cores, one.megabytes)
	t.Logf("%d more: %.1f%% of a core, %.0f MB, %.0f Mbit/s; the worst got %.1f%% of the pictures", viewers, 100*all.cores, all.megabytes, rate, 100*all.worst)
	t.Logf("each: %.2f%% of a core, %.0f kB", 100*(all.cores-one.cores)/viewers, 1000*(all.megabytes-one.megabytes)/viewers)
	if c.refused > 0 || all.worst < 0.98 {
		t.Errorf("MISSED: all %d are to get 98%% of the pictures; %d were refused", viewers, c.refused)
	}
}

func TestBenchCrowdAtTheCeiling(t *testing.T) {
	const ceiling = 50 // Mbit/s
	server, url := network(t, "--upload", fmt.Sprint(ceiling, "M"))
	first := join(t.Context(), t, url, 1)
	time.Sleep(settle)
	c := join(t.Context(), t, url, 100)
	c.pictures = append(c.pictures, first.pictures...)
	u, rate := load(t, server, c)
	t.Logf("%d admitted, %d refused; %.1f Mbit/s; the worst got %.1f%% of the pictures", len(c.pictures), c.refused, rate, 100*u.worst)
	if u.worst < 0.98 || rate > ceiling || rate < 0.6*ceiling {
		t.Errorf("MISSED: those admitted are to get 98%% of the pictures, within the ceiling and from 60%% of it")
	}
}
