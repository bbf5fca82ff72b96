//go:build bench

package tabs

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

const (
	frameRate = 30
	// settle lets tabs find each other before anything is measured.
	settle, measure = 12 * time.Second, 15 * time.Second
)

// noteFrames logs each picture that a page shows: its stream time, when, and how many were shown by then.
const noteFrames = `
	window.shown = [];
	addEventListener("loadedmetadata", ({ target: video }) => {
		const note = (_, f) => {
			shown.push({ time: Number(video.dataset.origin) + f.mediaTime, at: performance.timeOrigin + f.expectedDisplayTime, count: f.presentedFrames });
			video.requestVideoFrameCallback(note);
		};
		video.requestVideoFrameCallback(note);
	}, true);`

type picture struct {
	// Time is in seconds of the stream, and At in milliseconds of Unix time.
	Time, At float64
	Count    int
}

type tabStatus struct{ Parents, Children, FromGateway int }

// referenceClip is 2 Mbit/s with a keyframe every 2 s. It is small, so that two cores can show four.
func referenceClip(t *testing.T) (path string, rate streams.Bitrate) {
	const seconds = 6
	path = proc.Clip(t, "clip.mp4", seconds, "-vf", "scale=320:180,noise=alls=30:allf=t", "-g", "60", "-b:v", "2M", "-maxrate", "2M", "-bufsize", "1M")
	return path, streams.RateOf(int(must(os.Stat(path)).Size()), seconds*time.Second)
}

// line makes the round trip and loss between any two hosts that have it.
func line(up, down streams.Bitrate, roundTrip time.Duration, loss float64) simlink.Access {
	return simlink.Access{Up: simlink.Link{Rate: up, Delay: roundTrip / 4}, Down: simlink.Link{Rate: down, Delay: roundTrip / 4}}.WithLoss(loss/2, 0)
}

func (l *lab) addViewer(kind natlab.Kind, access simlink.Access) *browser.Page {
	site, host := l.addHost(kind)
	must(site.AddLine(access))
	page := l.startBrowser(host)
	page.Inject(noteFrames)
	return page
}

func (l *lab) sent() int {
	_, sent, err := l.site.Traffic()
	return int(must(sent, err))
}

func shownSince(page *browser.Page, since time.Time) []picture {
	return browser.Eval[[]picture](page, fmt.Sprintf("shown.filter((p) => p.at >= %d)", since.UnixMilli()))
}

func milliseconds(ms float64) time.Duration { return time.Duration(ms) * time.Millisecond }

// longestPause is the longest time without a new picture, up to now.
func longestPause(page *browser.Page, since time.Time) (longest time.Duration) {
	last, now := float64(since.UnixMilli()), picture{At: float64(time.Now().UnixMilli())}
	for _, p := range append(shownSince(page, since), now) {
		longest, last = max(longest, milliseconds(p.At-last)), p.At
	}
	return longest
}

func figure[T cmp.Ordered](t *testing.T, what string, got, least, most T) {
	t.Helper()
	t.Logf("%-52s %v", what, got)
	if got < least || got > most {
		t.Errorf("%s is %v; want from %v to %v", what, got, least, most)
	}
}

func TestBenchFourTabs(t *testing.T) {
	clip, rate := referenceClip(t)
	for name, c := range map[string]struct {
		roundTrip time.Duration
		loss      float64
	}{"50ms": {50 * time.Millisecond, 0}, "150ms-lossy": {150 * time.Millisecond, 0.01}} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, clip)
			must(l.site.AddLine(line(200*streams.Mbps, 200*streams.Mbps, c.roundTrip, c.loss)))
			var pages []*browser.Page
			for range 4 {
				pages = append(pages, l.addViewer(natlab.NAT, line(10*streams.Mbps, 50*streams.Mbps, c.roundTrip, c.loss)))
			}
			for _, page := range pages {
				page.Visit(l.link())
			}
			for _, page := range pages {
				page.Await(fromMesh)
			}
			time.Sleep(settle)
			l.measureSteady(pages, rate)
			if !t.Failed() {
				l.loseBusiest(pages)
			}
		})
	}
}

func (l *lab) measureSteady(pages []*browser.Page, rate streams.Bitrate) {
	t, began, before := l.t, time.Now(), l.sent()
	time.Sleep(measure)
	figure(t, "the gateway's copies", float64(l.sent()-before)/float64(rate.BytesIn(time.Since(began))), 0, 2.8)
	// The camera plays its file in real time from the stream's start.
	start := browser.Eval[float64](pages[0], fmt.Sprintf(`fetch("/api/v1/streams/%s").then((r) => r.json()).then((s) => Date.parse(s.start))`, l.stream.ID))
	for i, page := range pages {
		shown := shownSince(page, began)
		if len(shown) == 0 {
			t.Fatalf("tab %d showed nothing", i)
		}
		first, last := shown[0], shown[len(shown)-1]
		due := max(last.Time-first.Time, measure.Seconds()) * frameRate
		var delays []time.Duration
		for _, p := range shown {
			delays = append(delays, milliseconds(p.At-start-1000*p.Time))
		}
		slices.Sort(delays)
		t.Logf("tab %d: %s", i, browser.Eval[string](page, `$(".sharing").dataset.status`))
		figure(t, "  frames shown, in percent", int(100*float64(last.Count-first.Count)/due), 95, 101)
		figure(t, "  median delay on screen", delays[len(delays)/2], 0, time.Second)
	}
}

// loseBusiest closes the tab that feeds most, then freezes the next, and then hides the last relay.
func (l *lab) loseBusiest(pages []*browser.Page) {
	takeBusiest := func() (busiest *browser.Page) {
		proc.Eventually(l.t, "a tab that feeds another", func() bool {
			most := 0
			for _, page := range pages {
				if children := browser.Eval[tabStatus](page, status).Children; children > most {
					busiest, most = page, children
				}
			}
			return most > 0
		})
		pages = slices.DeleteFunc(pages, func(p *browser.Page) bool { return p == busiest })
		return busiest
	}
	after := func(what string, wait time.Duration, mishap func(*browser.Page)) {
		busiest, began := takeBusiest(), time.Now()
		mishap(busiest)
		time.Sleep(wait)
		var pause time.Duration
		for _, page := range pages {
			pause = max(pause, longestPause(page, began))
		}
		figure(l.t, "the others' longest pause once the busiest is "+what, pause, 0, time.Second)
	}
	after("closed", 6*time.Second, func(p *browser.Page) { p.Visit("about:blank") })
	after("frozen", 6*time.Second, (*browser.Page).Freeze)
	var hidden *browser.Page
	after("hidden", 15*time.Second, func(p *browser.Page) { hidden = p; p.Hide() })
	figure(l.t, "tabs that the hidden one feeds", browser.Eval[tabStatus](hidden, status).Children, 1, 1)
}

func TestBenchFirstPicture(t *testing.T) {
	clip, _ := referenceClip(t)
	l := newLab(t, clip)
	access := line(10*streams.Mbps, 10*streams.Mbps, 50*time.Millisecond, 0)
	must(l.site.AddLine(line(200*streams.Mbps, 200*streams.Mbps, 50*time.Millisecond, 0)))
	for range 3 {
		page := l.addViewer(natlab.NAT, access)
		time.Sleep(time.Second) // the browser is still starting
		opened := time.Now()
		page.Visit(l.link())
		page.Await(fromMesh)
		handover := time.Since(opened)
		page.AwaitPlaying("video")
		moves := time.UnixMilli(int64(shownSince(page, opened)[2].At))
		figure(t, "from the link to the third picture", moves.Sub(opened).Round(time.Millisecond), 0, 2*time.Second)
		figure(t, fmt.Sprintf("  longest pause until the mesh plays, at %.1f s", handover.Seconds()), longestPause(page, moves), 0, time.Second)
		page.Visit("about:blank")
	}
}

func TestBenchSymmetricNAT(t *testing.T) {
	l := newLab(t, proc.Clip(t, "clip.mp4", 4))
	cone, symmetric := l.visit(natlab.NAT), l.visit(natlab.Symmetric)
	cone.Await(fromMesh)
	symmetric.Await(fromMesh)
	time.Sleep(settle)
	symmetric.AwaitPlaying("video")
	figure(t, "substreams from the gateway", browser.Eval[tabStatus](symmetric, status).FromGateway, 4, 4)
}

func TestBenchFirefox(t *testing.T) {
	l := newLab(t, proc.Clip(t, "clip.mp4", 4))
	chromium := l.visit(natlab.NAT)
	_, host := l.addHost(natlab.NAT)
	firefox := browser.StartFirefox(t, host, l.link())
	firefox.Await(fromMesh + " && " + status + ".parents + " + status + ".children > 0")
	chromium.AwaitPlaying("video")
	time.Sleep(settle) // Firefox is busy with its own start
	const frames = `$("video").getVideoPlaybackQuality().totalVideoFrames`
	before := firefox.Number(frames)
	time.Sleep(10 * time.Second)
	figure(t, "frames in 10 s", firefox.Number(frames)-before, 285, 330)
}
