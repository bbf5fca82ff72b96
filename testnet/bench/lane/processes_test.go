//go:build bench

package lane

import (
	"fmt"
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

// risingLoss is the loss each way, in percent. The last step lasts to the clip's end.
var risingLoss = []struct {
	percent int
	length  time.Duration
}{{0, 5 * time.Second}, {20, 10 * time.Second}, {60, clipSeconds*time.Second - 15*time.Second}}

const clipSeconds = 40

func TestRealProcessesUnderRisingLoss(t *testing.T) {
	testenv.Superuser(t)
	for _, program := range natlab.Programs() {
		testenv.Program(t, program)
	}
	clip := proc.Clip(t, "clip.ts", clipSeconds, strings.Fields("-an -vf scale=320:240,noise=alls=30:allf=t -g 60 -b:v 2M -maxrate 2M -bufsize 1M")...)
	source := proc.Pictures(t, clip)
	row := newTable(t, fmt.Sprintf("Real processes, one parent, %.1f Mbit/s, --delay 2s, loss 0, 20 and 60%% each way (target: no frame lost, no gap over 1 s)",
		float64(sizeOf(clip))*8/clipSeconds/1e6), "lane\tframes lost\tlongest gap")
	for _, withLane := range []bool{true, false} {
		t.Run(onOff[withLane], func(t *testing.T) {
			out, gap := watchRisingLoss(t, clip, withLane)
			got := proc.Pictures(t, out)
			first := slices.IndexFunc(source, func(p proc.Picture) bool { return p.MD5 == got[0].MD5 })
			row("%s\t%d of %d\t%v", onOff[withLane], len(source)-first-len(got), len(source)-first, gap.Round(time.Millisecond))
			if withLane {
				proc.TailOf(t, source, got)
				if gap > time.Second {
					t.Error("the target is missed")
				}
			}
		})
	}
}

// watchRisingLoss returns what the viewer saved, and the longest time in which that did not grow.
func watchRisingLoss(t *testing.T, clip string, withLane bool) (out string, gap time.Duration) {
	lab, err := natlab.New()
	must(t, err)
	t.Cleanup(lab.Close)
	flags := natlab.Flags()
	if !withLane {
		flags = append(flags, "--no-lane")
	}
	cameraHost, viewerHost := addPublicHost(t, lab), addPublicHost(t, lab)
	camera := cameraHost.Start(t, flags...)
	viewer := viewerHost.Start(t, append(flags, "--join", camera.Addr())...)

	out = filepath.Join(t.TempDir(), "out.ts")
	watch := viewer.Command("watch", camera.Publish(clip).ID, "--quality", "full", "--delay", "2s", "-o", out)
	proc.Eventually(t, "the first frame", func() bool { return sizeOf(out) > 0 })

	gaps := make(chan time.Duration, 1)
	go func() { gaps <- longestGap(out, watch.Exited) }()
	for _, step := range risingLoss {
		setLoss(t, step.percent, cameraHost, viewerHost)
		time.Sleep(step.length)
	}
	if withLane {
		watch.Succeed()
	} else {
		watch.Stop()
	}
	return out, <-gaps
}

func addPublicHost(t *testing.T, lab *natlab.Lab) proc.Host {
	site, err := lab.AddSite(natlab.Public)
	must(t, err)
	machine, err := site.AddMachine()
	must(t, err)
	return proc.Host{Prefix: machine.Prefix()}
}

// setLoss drops packets as they arrive; a drop on the way out would be an error that the sender sees.
func setLoss(t *testing.T, percent int, hosts ...proc.Host) {
	rules := fmt.Sprintf(`add table inet radio
		add chain inet radio in { type filter hook input priority 0; }
		flush chain inet radio in
		add rule inet radio in iifname != lo numgen random mod 100 < %d drop`, percent)
	for _, h := range hosts {
		h.Exec(t, "nft", rules).Succeed()
	}
}

func longestGap(path string, over func() bool) (longest time.Duration) {
	size, grew := sizeOf(path), time.Now()
	for !over() {
		time.Sleep(10 * time.Millisecond)
		longest = max(longest, time.Since(grew))
		if now := sizeOf(path); now > size {
			size, grew = now, time.Now()
		}
	}
	return longest
}

func sizeOf(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}
