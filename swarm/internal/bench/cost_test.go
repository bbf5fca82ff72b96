//go:build bench && linux

package bench

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/streams"
)

// copyBetweenSockets starts the baseline: an ffmpeg that passes a looped clip on
// from one TCP socket to another.
func copyBetweenSockets(t *testing.T, clip string, received *counter) (pid int) {
	listen := func() net.Listener {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = l.Close() })
		return l
	}
	source, in, out := listen(), listen(), listen()
	splice := func(to func() (io.Writer, error), from net.Listener) {
		r, err := from.Accept()
		if err != nil {
			return
		}
		defer r.Close()
		if w, err := to(); err == nil {
			_, _ = io.Copy(w, r)
		}
	}
	go splice(func() (io.Writer, error) { return in.Accept() }, source)
	go splice(func() (io.Writer, error) { return received, nil }, out)
	url := func(l net.Listener) string { return "tcp://" + l.Addr().String() }
	proc.Loopback.Exec(t, "ffmpeg", "-v", "error", "-re", "-stream_loop", "-1", "-i", clip, "-c", "copy", "-f", "mpegts", url(source))
	return proc.Loopback.Exec(t, "ffmpeg", "-v", "error", "-analyzeduration", "1M", "-i", url(in), "-c", "copy", "-f", "mpegts", url(out)).PID()
}

func wakeUps(t *testing.T, pid int) (total int64) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	for _, thread := range threads {
		total += procNumber(t, thread, `\nvoluntary_ctxt_switches:\s*(\d+)`)
	}
	return total
}

// A starter starts a node.
type starter func(t testing.TB, flags ...string) *proc.Node

// sealedInternet starts nodes at public addresses of their own, all in one sealed network namespace.
func sealedInternet(t *testing.T) starter {
	holder := proc.Loopback.Exec(t, "unshare", "--map-root-user", "--net", "sh", "-ec", "ip link set lo up; echo {}; exec cat")
	holder.Line(new(any))
	host, count := proc.Host{Prefix: []string{"nsenter", "--user", "--preserve-credentials", "--net", "--target", strconv.Itoa(holder.PID())}}, 0
	return func(t testing.TB, flags ...string) *proc.Node {
		count++
		ip := fmt.Sprintf("11.%d.0.1", count)
		host.Exec(t, "ip", "address", "add", ip, "dev", "lo").Succeed()
		return host.Start(t, append(flags, "--listen", "/ip4/"+ip+"/udp/0/quic-v1")...)
	}
}

// Video crosses loopback on QUIC's streams, and any real network on the lane.
func TestBenchCostOfWatching(t *testing.T) {
	const title, figure = "Five viewers of 2 Mbit/s with sound, as real processes on ", "a relaying viewer's CPU over ffmpeg's"
	t.Run("loopback", func(t *testing.T) {
		checks := newChecks(t, title+"loopback")
		cost := costOfWatching(t, checks, proc.Start)
		checks.check(figure, cost, "6", cost <= 6)
	})
	t.Run("lane", func(t *testing.T) {
		checks := newChecks(t, title+"the lane, between public addresses")
		checks.row(figure, costOfWatching(t, checks, sealedInternet(t)))
	})
}

// The camera has the upload for one copy, and each viewer for little more. Every
// viewer also plays the stream, to a command whose own CPU is not counted. The baseline
// is the mean of as many ffmpegs, since one alone varies by a tenth from run to run.
func costOfWatching(t *testing.T, checks table, start starter) float64 {
	const viewers, warm, measured = 5, 8 * time.Second, 15 * time.Second
	clip := proc.Clip(t, "clip.mp4", 10, "-vf", "scale=640:360,noise=alls=40:allf=t", "-preset", "ultrafast",
		"-g", "60", "-b:v", "1900k", "-maxrate", "1900k", "-bufsize", "1900k")
	camera := start(t, "--upload", "3500k")
	id := camera.Publish(clip, "--loop").ID
	var nodes []*proc.Node
	var baselines []int
	var copied counter
	for range viewers {
		n := start(t, "--join", camera.Addr(), "--upload", "4500k")
		n.Command("watch", id, "-o", os.DevNull)
		nodes, baselines = append(nodes, n), append(baselines, copyBetweenSockets(t, clip, &copied))
	}
	baseline := func() (mean time.Duration, bytes int64) {
		for _, pid := range baselines {
			mean += cpuTime(t, pid) / viewers
		}
		return mean, copied.Load() / viewers
	}
	time.Sleep(warm)

	var cpu [viewers]time.Duration
	var slept [viewers]int64
	var before [viewers]proc.Stream
	for i, n := range nodes {
		before[i], slept[i], cpu[i] = n.Status().Stream(id), wakeUps(t, n.PID()), cpuTime(t, n.PID())
	}
	plainBefore, bytesBefore := baseline()
	time.Sleep(measured)
	plain, plainBytes := baseline()
	plain, plainBytes = plain-plainBefore, plainBytes-bytesBefore
	for i, n := range nodes {
		cpu[i], slept[i] = cpuTime(t, n.PID())-cpu[i], wakeUps(t, n.PID())-slept[i]
	}
	cores := func(d time.Duration) string { return fmt.Sprintf("%.4f", ratio(d, measured)) }
	checks.row("ffmpeg -c copy: cores; rate", cores(plain), streams.RateOf(int(plainBytes), measured))

	var relays, total time.Duration
	for i, n := range nodes {
		after := n.Status().Stream(id)
		sent, received := float64(after.SentBytes-before[i].SentBytes), float64(after.ReceivedBytes-before[i].ReceivedBytes)
		if received < 0.85*float64(plainBytes) {
			t.Errorf("viewer %d got only %.0f bytes", i, received)
		}
		checks.row(fmt.Sprintf("viewer %d: cores; copies sent; wake-ups a second", i), cores(cpu[i]), sent/received, slept[i]/int64(measured.Seconds()))
		if sent > received/2 {
			relays, total = relays+1, total+cpu[i]
		}
	}
	if relays == 0 {
		t.Fatal("no viewer relays")
	}
	return ratio(total/relays, plain)
}
