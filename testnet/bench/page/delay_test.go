//go:build bench

// Package page_test measures the delay from a camera to the page.
package page_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/playback/mpegts"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

const (
	target = 1500 * time.Millisecond
	upload = "6M"
)

// shownFrames lists, for 20 s, each picture's stream time and when it was shown.
const shownFrames = `new Promise((resolve) => {
	const video = $("video"), frames = [];
	const note = (_, frame) => {
		frames.push({ streamTime: Number(video.dataset.origin) + frame.mediaTime, shownAt: performance.timeOrigin + frame.expectedDisplayTime });
		video.requestVideoFrameCallback(note);
	};
	video.requestVideoFrameCallback(note);
	setTimeout(() => resolve(frames), 20000);
})`

// camera writes frames to a publisher at their own pace, and remembers when.
type camera struct {
	mu      sync.Mutex
	entered map[int]time.Time // by frame number
}

func frameNumber(seconds float64) int { return int(seconds*30 + 0.25) }

func (c *camera) film(ctx context.Context, source ingest.Source, out *mpegts.Writer) error {
	opening, err := source.Opening(ctx)
	if err != nil {
		return err
	}
	if err := out.Configure(slices.DeleteFunc(slices.Clone(opening), func(f streams.Frame) bool { return !f.Entry })); err != nil {
		return err
	}
	for {
		f, err := source.Next(ctx)
		if err != nil {
			return err
		}
		if f.Track == streams.VideoTrack {
			c.mu.Lock()
			c.entered[frameNumber(f.PTS.Seconds())] = time.Now()
			c.mu.Unlock()
		}
		if err := out.WriteFrame(f); err != nil {
			return err
		}
	}
}

// delays watches a page, and returns the delay of each picture in rising order.
func (c *camera) delays(t *testing.T, page *browser.Page) (delays []time.Duration) {
	shown := browser.Eval[[]struct {
		StreamTime float64 `json:"streamTime"`
		ShownAt    float64 `json:"shownAt"`
	}](page, shownFrames)
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, f := range shown {
		entered, ok := c.entered[frameNumber(f.StreamTime)]
		if !ok {
			t.Fatalf("the page showed a picture of %.3f s, which was never sent", f.StreamTime)
		}
		delays = append(delays, time.UnixMicro(int64(f.ShownAt*1000)).Sub(entered).Round(time.Millisecond))
	}
	if len(delays) == 0 {
		t.Fatal("the page showed nothing")
	}
	slices.Sort(delays)
	return delays
}

// hops is the length of the shortest way from the first node to the last.
func hops(nodes []*proc.Node, id string) int {
	parents := map[string][]proc.Partner{}
	for _, n := range nodes {
		parents[n.Peer] = n.Status().Stream(id).Parents
	}
	reached := []string{nodes[len(nodes)-1].Peer}
	for n := range len(nodes) {
		if slices.Contains(reached, nodes[0].Peer) {
			return n
		}
		for _, peer := range slices.Clone(reached) {
			for _, p := range parents[peer] {
				reached = append(reached, p.Peer)
			}
		}
	}
	return -1
}

func TestDelayToThePage(t *testing.T) {
	clip := proc.Clip(t, "clip.mp4", 10, "-vf", "scale=640:360,noise=alls=12:allf=t", "-g", "60", "-b:v", "2M", "-maxrate", "2M", "-bufsize", "1M")
	source, err := file.Open(clip, file.Options{RealTime: true, Loop: true})
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()

	chain := []*proc.Node{proc.Start(t, "--upload", upload)}
	browser.NeedMap(t, chain[0])
	publication := chain[0].Publish("-")
	c := &camera{entered: map[int]time.Time{}}
	ctx, stop := context.WithCancel(t.Context())
	var filming sync.WaitGroup
	defer filming.Wait()
	defer stop()
	filming.Go(func() {
		if err := c.film(ctx, source, mpegts.NewWriter(publication.Stdin())); ctx.Err() == nil {
			t.Errorf("the camera stopped: %v", err)
		}
	})

	fmt.Printf("%-6s %9s %8s %8s %8s %8s\n", "hops", "pictures", "median", "p99", "worst", "target")
	measure := func(t *testing.T) {
		page, want := browser.Start(t), len(chain)-1
		page.Open(chain[len(chain)-1], "/watch/"+publication.ID)
		for range 5 {
			page.AwaitPlaying("video")
		}
		before := hops(chain, publication.ID)
		d := c.delays(t, page)
		if after := hops(chain, publication.ID); before != want || after != want {
			t.Errorf("the page was %d hops away at the start and %d at the end; want %d", before, after, want)
		}
		p99 := d[len(d)*99/100]
		fmt.Printf("%-6d %9d %8v %8v %8v %8v\n", want, len(d), d[len(d)/2], p99, d[len(d)-1], target)
		if p99 > target {
			t.Errorf("at %d hops the delay is %v", want, p99)
		}
	}
	t.Run("at the publisher", measure)

	for range 3 {
		// The mesh would take any shortcut, so all but the last node refuse the next.
		last := len(chain) - 1
		next := proc.Start(t, "--join", chain[last].Addr(), "--upload", upload)
		for _, earlier := range chain[:last] {
			earlier.Command("block", next.Peer).Succeed()
		}
		next.Command("watch", publication.ID, "-o", t.TempDir()+"/stream.ts")
		chain = append(chain, next)
		proc.Eventually(t, "the chain to grow", func() bool { return hops(chain, publication.ID) == len(chain)-1 })
	}
	t.Run("three hops away", measure)
}
