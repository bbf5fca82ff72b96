//go:build bench && linux

package bench

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/swarm"
)

const (
	fanOut     = 50
	loopback   = "/ip4/127.0.0.1/udp/0/quic-v1"
	bareClip   = "VANTAGE_BARE_CLIP"
	meanPiece  = 2800 // a third of a frame
	cpuRounds  = 3
	cpuWarm    = 4 * time.Second
	cpuMeasure = 10 * time.Second
)

func clipAt(t *testing.T, rate string, seconds int) string {
	return proc.Clip(t, "clip.mp4", seconds, "-an", "-vf", "scale=640:360,noise=alls=40:allf=t", "-preset", "ultrafast",
		"-g", "60", "-b:v", rate, "-maxrate", rate, "-bufsize", rate)
}

func quicHost(t *testing.T) host.Host {
	h, err := libp2p.New(libp2p.ListenAddrStrings(loopback), libp2p.ResourceManager(&network.NullResourceManager{}))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = h.Close() })
	return h
}

func dial(t *testing.T, addr string) (host.Host, peer.AddrInfo) {
	h := quicHost(t)
	info, err := peer.AddrInfoFromString(addr)
	if err == nil {
		err = h.Connect(t.Context(), *info)
	}
	if err != nil {
		t.Fatal(err)
	}
	return h, *info
}

// TestBareSender is the baseline, run as a process of its own: it writes each
// frame of a clip to every QUIC stream that is opened to it.
func TestBareSender(t *testing.T) {
	if os.Getenv(bareClip) == "" {
		t.Skip("TestBenchCPU runs this")
	}
	source, err := file.Open(os.Getenv(bareClip), file.Options{RealTime: true, Loop: true})
	if err != nil {
		t.Fatal(err)
	}
	h, joiners := quicHost(t), make(chan pipe, fanOut)
	h.SetStreamHandler(pipeProtocol, func(s network.Stream) {
		frames := make(pipe, 256)
		joiners <- frames
		for frame := range frames {
			_, _ = s.Write(frame)
		}
	})
	fmt.Printf("%q\n", fmt.Sprint(h.Addrs()[0], "/p2p/", h.ID()))
	var children []pipe
	for frame, err := source.Next(t.Context()); err == nil; frame, err = source.Next(t.Context()) {
		for len(joiners) > 0 {
			children = append(children, <-joiners)
		}
		for _, child := range children {
			child.send(frame.Data)
		}
	}
}

type counter struct{ atomic.Int64 }

func (c *counter) Write(b []byte) (int, error) {
	c.Add(int64(len(b)))
	return len(b), nil
}

// A feeder starts a sender and its children, who count what they receive.
type feeder func(t *testing.T, clip string, received *counter) (pid int)

func feedBare(t *testing.T, clip string, received *counter) (pid int) {
	return feedStreams(t, clip, func(s io.Reader) { _, _ = io.Copy(received, s) })
}

// feedBareChecked has children that take as long over a piece as viewers do. They
// share a CPU, so that spreads their acknowledgements, each of which wakes the sender.
func feedBareChecked(t *testing.T, clip string, received *counter) (pid int) {
	public, key, _ := ed25519.GenerateKey(nil)
	piece := make([]byte, meanPiece)
	signature := ed25519.Sign(key, piece)
	return feedStreams(t, clip, func(s io.Reader) {
		for ed25519.Verify(public, piece, signature) {
			if _, err := io.CopyN(received, s, meanPiece); err != nil {
				return
			}
		}
	})
}

func feedStreams(t *testing.T, clip string, read func(io.Reader)) (pid int) {
	sender := proc.Loopback.Exec(t, "env", bareClip+"="+clip, os.Args[0], "-test.run=^TestBareSender$")
	var addr string
	sender.Line(&addr)
	for range fanOut {
		h, info := dial(t, addr)
		s, err := h.NewStream(t.Context(), info.ID, pipeProtocol)
		if err != nil {
			t.Fatal(err)
		}
		go read(s)
	}
	return sender.PID()
}

// onlyMember is a directory that names one peer.
type onlyMember peer.AddrInfo

func (onlyMember) Announce(context.Context, []byte) {}

func (m onlyMember) Members(context.Context, []byte) <-chan peer.AddrInfo {
	found := make(chan peer.AddrInfo, 1)
	found <- peer.AddrInfo(m)
	close(found)
	return found
}

func feedMesh(t *testing.T, clip string, received *counter) (pid int) {
	node := proc.Start(t, "--upload", "1G", "--listen", loopback)
	id, err := streams.ParseID(node.Publish(clip, "--loop").ID)
	if err != nil {
		t.Fatal(err)
	}
	for range fanOut {
		h, info := dial(t, node.Addr())
		mesh := swarm.New(swarm.Config{Host: h, Directory: onlyMember(info), Prefix: "/vantage"})
		t.Cleanup(func() { mesh.Leave(t.Context()) })
		feed, err := mesh.Watch(t.Context(), id, swarm.Want{Top: streams.Full})
		if err != nil {
			t.Fatal(err)
		}
		go func() {
			// Headers and signatures are the mesh's own cost, not what it delivers.
			const wrapping = 64 + 16
			for e, err := feed.Next(t.Context()); err == nil; e, err = feed.Next(t.Context()) {
				if e.Piece != nil {
					received.Add(int64(len(e.Piece.Bytes()) - wrapping))
				}
			}
		}()
	}
	return node.PID()
}

// cpuTime adds up the time that a process's threads have run.
func cpuTime(t *testing.T, pid int) (total time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, thread := range threads {
		total += time.Duration(procNumber(t, thread, `^(\d+)`))
	}
	return total
}

func procNumber(t *testing.T, path, pattern string) int64 {
	text, err := os.ReadFile(path)
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	if match == nil {
		t.Fatalf("no %s in %s: %v", pattern, path, err)
	}
	n, _ := strconv.ParseInt(string(match[1]), 10, 64)
	return n
}

// pin confines a process to some CPUs. Go follows with GOMAXPROCS within a second.
func pin(t *testing.T, pid int, cpus string) {
	proc.Loopback.Exec(t, "taskset", "--all-tasks", "--pid", "--cpu-list", cpus, strconv.Itoa(pid)).Succeed()
}

// The senders take turns, so that all meet the same machine. Each has a CPU
// to itself, or the children's checking of signatures would keep interrupting it.
func TestBenchCPU(t *testing.T) {
	checks := newChecks(t, "One process feeding 50 children a 2 Mbit/s stream, on loopback")
	clip := clipAt(t, "2M", 10)
	feeders := [...]feeder{feedBare, feedBareChecked, feedMesh}
	var seconds, gigabits [len(feeders)]float64
	for round := range cpuRounds * len(feeders) {
		t.Run(fmt.Sprint(round), func(t *testing.T) {
			var received counter
			turn := round % len(feeders)
			pid := feeders[turn](t, clip, &received)
			pin(t, pid, "0")
			pin(t, os.Getpid(), fmt.Sprint("1-", runtime.NumCPU()-1))
			defer pin(t, os.Getpid(), fmt.Sprint("0-", runtime.NumCPU()-1))
			time.Sleep(cpuWarm)
			cpu, bytes := cpuTime(t, pid), received.Load()
			time.Sleep(cpuMeasure)
			seconds[turn] += (cpuTime(t, pid) - cpu).Seconds()
			gigabits[turn] += float64(received.Load()-bytes) * 8 / 1e9
		})
	}
	ours := seconds[2] / gigabits[2]
	checks.row("Vantage: CPU-seconds per gigabit; gigabits", ours, gigabits[2], "")
	for i, children := range []string{"only read", "check signatures too"} {
		bare := seconds[i] / gigabits[i]
		checks.row("bare QUIC streams, to children that "+children, bare, gigabits[i], "")
		checks.check("  ratio", ours/bare, "1.25", ours/bare <= 1.25)
	}
}

// The publisher sends one copy, so the first viewer relays to the others.
func TestBenchRelayingViewer(t *testing.T) {
	checks := newChecks(t, "A viewer that relays to three others, as real processes")
	for _, c := range []struct {
		rate, publisher string
		seconds         int
	}{{"2M", "3M", 40}, {"20M", "30M", 20}} {
		t.Run(c.rate, func(t *testing.T) {
			clip := clipAt(t, c.rate, c.seconds)
			publisher := proc.Start(t, "--upload", c.publisher)
			viewers := []*proc.Node{proc.Start(t, "--join", publisher.Addr(), "--upload", "200M")}
			for range 3 {
				viewers = append(viewers, proc.Start(t, "--join", publisher.Addr(), "--upload", "0"))
			}
			publication := publisher.Publish("rtmp")
			saved, watches := t.TempDir(), make([]*proc.Process, len(viewers))
			for i, v := range viewers {
				watches[i] = v.Command("watch", publication.ID, "--quality", "full", "-o", filepath.Join(saved, fmt.Sprint(i, ".ts")))
				proc.Eventually(t, "the viewer has parents", func() bool { return len(v.Status().Stream(publication.ID).Parents) > 0 })
			}
			proc.Loopback.Exec(t, "ffmpeg", "-v", "error", "-re", "-i", clip, "-c", "copy", "-f", "flv", publication.Ingest).Succeed()
			source := proc.Pictures(t, clip)
			for i, watch := range watches {
				watch.Succeed()
				proc.SamePictures(t, source, proc.Pictures(t, filepath.Join(saved, fmt.Sprint(i, ".ts"))))
			}
			megabytes := float64(procNumber(t, fmt.Sprintf("/proc/%d/status", viewers[0].PID()), `VmHWM:\s*(\d+)`)) * 1024 / 1e6
			checks.check(c.rate+"bit/s: every picture at every viewer", len(source), "all", true)
			checks.check(c.rate+"bit/s: the relay's peak resident memory, MB", megabytes, "80", megabytes < 80)
		})
	}
}
