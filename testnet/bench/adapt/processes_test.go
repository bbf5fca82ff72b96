//go:build bench

package adapt

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// clipSeconds outlasts a test that goes well, so that sound has no seam in it.
const clipSeconds = 60

// household is a node behind a shaped line, and a public node that publishes.
type household struct {
	t              *testing.T
	line           *natlab.Site
	camera, viewer *proc.Node
}

func newHousehold(t *testing.T, downlink int) *household {
	testenv.Superuser(t)
	for _, name := range natlab.Programs() {
		testenv.Program(t, name)
	}
	proc.Binary(t)
	h := &household{t: t}
	lab, err := natlab.New()
	if err != nil {
		testenv.Missing(t, "network namespaces: "+err.Error())
	}
	t.Cleanup(lab.Close)
	start := func(kind natlab.Kind, flags ...string) (*natlab.Site, *proc.Node) {
		site, err := lab.AddSite(kind)
		must(t, err)
		machine, err := site.AddMachine()
		must(t, err)
		return site, proc.Host{Prefix: machine.Prefix()}.Start(t, slices.Concat(flags, natlab.Flags(), []string{"--verbose"})...)
	}
	_, h.camera = start(natlab.Public)
	h.line, h.viewer = start(natlab.NAT, "--join", h.camera.Addr())
	must(t, h.line.LimitDownlink(downlink))
	return h
}

// film is H.264 of 2 Mbit/s with a keyframe every 2 s, and AAC.
func film(t *testing.T) string {
	return proc.Clip(t, "clip.mp4", clipSeconds, strings.Fields("-vf noise=alls=40:allf=t -g 60 -b:v 1970k -maxrate 1970k -bufsize 1000k")...)
}

// player saves a stream to a file.
type player struct {
	*proc.Process
	*household
	id, file string
}

func (h *household) watch(id string, flags ...string) *player {
	p := &player{household: h, id: id, file: filepath.Join(h.t.TempDir(), "out.ts")}
	p.Process = h.viewer.Command(append([]string{"watch", id, "-o", p.file}, flags...)...)
	return p
}

// play waits until the file has grown by some bytes.
func (p *player) play(bytes int64) {
	size := func() int64 {
		if info, err := os.Stat(p.file); err == nil {
			return info.Size()
		}
		return 0
	}
	from := size()
	proc.Eventually(p.t, "the stream to play", func() bool { return size() >= from+bytes })
}

func (p *player) full() bool { return p.viewer.Status().Stream(p.id).Quality == "full" }

// finish checks that every picture is one of the source's.
func (p *player) finish(clip string) {
	p.Stop()
	source := map[string]bool{}
	for _, picture := range proc.Pictures(p.t, clip) {
		source[picture.MD5] = true
	}
	pictures := proc.Pictures(p.t, p.file)
	if at := slices.IndexFunc(pictures, func(p proc.Picture) bool { return !source[p.MD5] }); at >= 0 || len(pictures) == 0 {
		p.t.Errorf("picture %d of %d is not the source's", at, len(pictures))
	}
}

// await measures how long something takes.
func await(t *testing.T, what string, target time.Duration, holds func() bool) {
	t.Helper()
	began := time.Now()
	proc.Eventually(t, what, holds)
	took := time.Since(began)
	if t.Logf("%s after %.1f s", what, took.Seconds()); took > target {
		t.Errorf("the target is %v", target)
	}
}

// stays fails unless something holds for a while.
func stays(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(10 * time.Second); time.Now().Before(end); time.Sleep(500 * time.Millisecond) {
		if !holds() {
			t.Errorf("it did not last that %s", what)
			return
		}
	}
}

func TestRanksWithRealVideo(t *testing.T) {
	clip, h := film(t), newHousehold(t, 3_200_000)
	early, late := h.camera.Publish(clip, "--loop").ID, h.camera.Publish(clip, "--loop").ID
	a := h.watch(early, "--priority", "2")
	a.play(1_000_000)
	b := h.watch(late, "--priority", "1")
	inOrder := func() bool { return b.full() && !a.full() }
	await(t, "rank 1 in full, and rank 2 lower", settleLimit, inOrder)
	stays(t, "rank 1 is in full", inOrder)

	h.viewer.Command("priority", early, "1").Succeed()
	h.viewer.Command("priority", late, "2").Succeed()
	swapped := func() bool { return a.full() && !b.full() }
	await(t, "swapped", settleLimit, swapped)
	stays(t, "they are swapped", swapped)
	a.finish(clip)
	b.finish(clip)
}

func TestARealLinkFallsAndReturns(t *testing.T) {
	clip, h := film(t), newHousehold(t, 5_000_000)
	p := h.watch(h.camera.Publish(clip, "--loop").ID)
	p.play(2_000_000)

	must(t, h.line.LimitDownlink(1_000_000))
	lower := func() bool { return !p.full() }
	await(t, "quality lower", 2*time.Second, lower)
	stays(t, "quality is lower", lower)
	if status := string(h.viewer.Status().Raw); !strings.Contains(status, `"quality_change"`) || !strings.Contains(h.viewer.Stderr(), "quality changed") {
		t.Errorf("the status or the log gives no reason: %s", status)
	}

	must(t, h.line.LimitDownlink(5_000_000))
	await(t, "quality back", settleLimit, p.full)
	p.play(500_000)
	p.finish(clip)
	// A joiner may skip ahead to a newer keyframe, before the link falls.
	const frame, start = 22 * time.Millisecond, 100
	checkFluid(t, "sound", proc.Sounds(t, p.file)[start:], frame)
}

func TestAutoFindsTheSmallPicture(t *testing.T) {
	const sampleBitrate, frameTime = 2_708_000, 1001 * time.Second / 30000
	sample, h := testenv.Sample(t, "max-heromode.mp4"), newHousehold(t, sampleBitrate/3)
	p := h.watch(h.camera.Publish(sample, "--small-picture", "--loop").ID)
	small := func() bool { return h.viewer.Status().Stream(p.id).Quality == "small" }
	await(t, "the small picture", settleLimit, small)
	p.play(1_800_000)
	p.Stop()
	// The last 20 s, which is twice the clip.
	pictures := proc.Pictures(t, p.file)
	checkFluid(t, "the picture", pictures[max(0, len(pictures)-600):], frameTime)
}

func checkFluid(t *testing.T, what string, frames []proc.Picture, frameTime time.Duration) {
	t.Helper()
	for i := 1; i < len(frames); i++ {
		if gap := frames[i].Time - frames[i-1].Time; gap > frameTime*7/4 {
			t.Errorf("%s stops for %v at %v", what, gap, frames[i-1].Time)
		}
	}
}
