package natlab_test

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

const (
	place           = "48.8584,2.2945"
	framesPerSecond = 30
	clipSeconds     = 10
)

// A camera publishes a clip in a loop.
type camera struct {
	*proc.Node
	id       string
	pictures []proc.Picture
	// rate is the stream's, in bytes a second.
	rate float64
}

// referenceStream is 2 Mbit/s, with a keyframe every 2 s.
var referenceStream = strings.Fields("-vf scale=320:180,noise=alls=12:allf=t -g 60 -b:v 1970k -maxrate 1970k -bufsize 1000k")

func publish(t *testing.T, n *proc.Node, encoderArgs ...string) *camera {
	t.Helper()
	clip := proc.Clip(t, "clip.mp4", clipSeconds, encoderArgs...)
	info, err := os.Stat(clip)
	check(t, err)
	c := &camera{Node: n, pictures: proc.Pictures(t, clip), rate: float64(info.Size()) / clipSeconds}
	c.id = n.Publish(clip, "--loop", "--at", place).ID
	return c
}

// A viewer is a node, and a player that notes when each frame comes.
type viewer struct {
	*proc.Node
	t       *testing.T
	camera  *camera
	started time.Time
	player  *proc.Process
	file    string

	mu     sync.Mutex
	frames []frame
}

type frame struct {
	arrived time.Time
	decode  time.Duration
}

// watch starts a node at the site, finds the stream by its place, and plays it.
func (w *world) watch(site *natlab.Site, c *camera) *viewer {
	w.t.Helper()
	return w.watchOn(w.machine(site), c)
}

func (w *world) watchOn(m *natlab.Machine, c *camera) *viewer {
	w.t.Helper()
	v := &viewer{t: w.t, camera: c, started: time.Now(), file: filepath.Join(w.t.TempDir(), "out.ts")}
	v.Node = w.nodeOn(m)
	proc.Eventually(w.t, "the stream to be found", func() bool {
		return slices.ContainsFunc(v.Search("--near", place, "--radius", "1km"), func(r proc.Result) bool { return r.ID == c.id })
	})
	out, err := os.Create(v.file)
	check(w.t, err)
	go v.follow(out)
	toFile := proc.Host{Prefix: append(m.Prefix(), "sh", "-c", `exec "$@" > "$0"`, v.file)}
	v.player = toFile.Command(w.t, "watch", c.id, "-o", "-", "--data", v.Data)
	return v
}

// follow reads the transport stream as it grows.
func (v *viewer) follow(out *os.File) {
	defer out.Close()
	const packetSize = 188
	var unread []byte
	for tick := time.Tick(10 * time.Millisecond); v.t.Context().Err() == nil; <-tick {
		more, _ := io.ReadAll(out)
		for unread = append(unread, more...); len(unread) >= packetSize; unread = unread[packetSize:] {
			if decode, ok := videoFrameStart(unread[:packetSize]); ok {
				v.mu.Lock()
				v.frames = append(v.frames, frame{time.Now(), decode})
				v.mu.Unlock()
			}
		}
	}
}

// videoFrameStart returns the decoding time of the PES packet that starts here.
func videoFrameStart(packet []byte) (time.Duration, bool) {
	payload := packet[4:]
	if hasAdaptation := packet[3]&0x20 != 0; hasAdaptation {
		payload = payload[min(1+int(payload[0]), len(payload)):]
	}
	if packet[1]&0x40 == 0 || len(payload) < 19 || string(payload[:4]) != "\x00\x00\x01\xe0" {
		return 0, false
	}
	s := payload[9:]
	if hasDTS := payload[7]&0x40 != 0; hasDTS {
		s = s[5:]
	}
	ticks := int64(s[0]&0x0e)<<29 | int64(s[1])<<22 | int64(s[2]>>1)<<15 | int64(s[3])<<7 | int64(s[4]>>1)
	return time.Duration(ticks) * time.Second / 90000, true
}

func (v *viewer) seen() []frame {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.frames
}

// play returns once the viewer has played for that much longer.
func (v *viewer) play(d time.Duration) {
	v.t.Helper()
	proc.Eventually(v.t, "a first frame", func() bool { return len(v.seen()) > 0 })
	for end := time.Now().Add(d); ; {
		n := len(v.seen())
		proc.Eventually(v.t, "more frames", func() bool { return len(v.seen()) > n+framesPerSecond/2 || v.player.Exited() })
		if v.player.Exited() {
			v.t.Fatal("the player gave up")
		}
		if time.Now().After(end) {
			return
		}
	}
}

func (v *viewer) firstFrameAfter() time.Duration { return v.seen()[0].arrived.Sub(v.started) }

func (v *viewer) longestGapSince(since time.Time) (gap time.Duration) {
	frames := v.seen()
	for i := 1; i < len(frames); i++ {
		if frames[i].arrived.After(since) {
			gap = max(gap, frames[i].arrived.Sub(frames[i-1].arrived))
		}
	}
	return gap
}

// continuity is the share of the frames due in a span that came within a second
// of their time, which the promptest frame of all defines.
func (v *viewer) continuity(from time.Time, span time.Duration) float64 {
	frames := v.seen()
	zero := frames[0].arrived
	for _, f := range frames {
		if z := f.arrived.Add(-f.decode); z.Before(zero) {
			zero = z
		}
	}
	inTime := 0
	for _, f := range frames {
		if due := zero.Add(f.decode); !due.Before(from) && due.Before(from.Add(span)) && f.arrived.Sub(due) <= time.Second {
			inTime++
		}
	}
	return min(1, float64(inTime)/(span.Seconds()*framesPerSecond))
}

func (v *viewer) paths() (paths []string) {
	for _, p := range v.Status().Stream(v.camera.id).Parents {
		paths = append(paths, p.Path)
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

func (v *viewer) awaitPath(path string) {
	v.t.Helper()
	proc.Eventually(v.t, "parents only by "+path, func() bool { return slices.Equal(v.paths(), []string{path}) })
}

// finish ends the player, checks that each picture is one of the source's, and
// returns how many were skipped between them.
func (v *viewer) finish() (skipped int) {
	v.t.Helper()
	v.player.Stop()
	const reordered = 3 // the last pictures may lack the B-frames before them
	got, source := proc.Pictures(v.t, v.file), v.camera.pictures
	if len(got) <= reordered {
		v.t.Fatalf("only %d pictures", len(got))
	}
	previous := -1
	for i, p := range got[:len(got)-reordered] {
		at := slices.IndexFunc(source, func(s proc.Picture) bool { return s.MD5 == p.MD5 })
		if at < 0 {
			v.t.Fatalf("picture %d is not the source's", i)
		}
		if previous >= 0 {
			skipped += (at - previous - 1 + len(source)) % len(source)
		}
		previous = at
	}
	return skipped
}
