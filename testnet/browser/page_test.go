// Package browser_test tries the page in Chromium, against real nodes.
package browser_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

const (
	harbour = "53.5450, 9.9660"
	markup  = `<img src=x onerror="console.error(1)"><b>Quay</b> & 'co'`
	video   = ".player video"
)

// network is a node for cameras, and a browser with a node of its own.
func network(t *testing.T) (cameras, viewer *proc.Node, page *browser.Page) {
	cameras = proc.Start(t)
	browser.NeedMap(t, cameras)
	return cameras, proc.Start(t, "--join", cameras.Addr()), browser.Start(t)
}

func goTo(page *browser.Page, place string) {
	page.Type(".place input", place+kb.Enter)
	page.Await(`/^(\d+ m|1 km)$/.test($(".leaflet-control-scale-line").innerText)`)
}

func listed(n int) string { return fmt.Sprintf(`$$(".streams li").length == %d`, n) }

func TestFindAndWatch(t *testing.T) {
	cameras, viewer, page := network(t)
	clip := proc.Clip(t, "clip.mp4", 4)
	cameras.Publish(clip, "--loop", "--title", "Harbour", "--at", harbour)
	quay := cameras.Publish(clip, "--loop", "--title", markup, "--at", "53.5450, 9.9900")
	cameras.Publish(clip, "--loop", "--title", "Opera", "--at", "-33.8568, 151.2153")

	page.Open(viewer, "/")
	page.Await(listed(3) + ` && $(".pin.cluster")?.innerText == "2" && !location.search`)
	page.Screenshot("world")

	t.Log("pan to a camera, and click it")
	goTo(page, "53.5450, 9.8600")
	page.Await(listed(0) + ` && $(".empty button")`)
	page.Screenshot("empty")
	page.Drag(1200, 400, 500, 400)
	page.Await(listed(2))
	page.Click(`.pin[title="Harbour"]`)
	page.AwaitPlaying(video)
	page.Screenshot("playing")

	t.Log("a second stream beside it, by keyboard, whose title stays text")
	page.Type(`.streams [aria-label="Play side by side"]`, kb.Enter)
	page.AwaitPlaying(".player:nth-child(2) video")
	for _, selector := range []string{".player h2", ".entry bdi", ".pin span"} {
		page.Await(fmt.Sprintf(`$$(%q).some((e) => e.textContent == %s)`, selector, strconv.Quote(markup)))
	}
	page.Await(`!$("b, img[src=x]") && location.search == "?with=` + quay.ID + `"`)

	t.Log("the mesh, a rank and a quality")
	page.Type("#tab-Streams", kb.ArrowLeft)
	page.Await(`$$(".graph .partner").length >= 2`)
	page.Type(`.player:nth-child(2) [aria-label="Rank"]`, kb.ArrowDown)
	page.Await(`fetch("/api/v1/status").then((r) => r.json()).then((s) => s.streams.some((s) => s.priority == 2))`)
	page.Resize(1280, 800, "dark")
	page.Screenshot("mesh-dark")
	page.Type(`.player [aria-label="Quality"]`, kb.End)
	page.Await(`$(".player video").videoWidth == 0 && $(".player video").currentTime > 1`)
	page.Click(`.player [aria-label="Close the player"]`)

	t.Log("at the width of a phone")
	page.Resize(360, 740, "dark")
	page.Click("#tab-Streams")
	page.AwaitPlaying(video)
	page.Await(`document.documentElement.scrollWidth <= innerWidth`)
	page.Screenshot("phone-dark")

	t.Log("the end of a stream")
	quay.Stop()
	page.Await(`$(".player").innerText.includes("has ended") && !$$(".entry").some((e) => e.innerText.includes("Quay"))`)
}

func TestSimplePage(t *testing.T) {
	cameras := proc.Start(t)
	viewer, page := proc.Start(t, "--join", cameras.Addr()), browser.Start(t)
	cameras.Publish(proc.Clip(t, "clip.mp4", 4), "--loop", "--title", markup, "--at", harbour)
	proc.Eventually(t, "the listing", func() bool { return len(viewer.Search()) == 1 })

	page.Open(viewer, "/simple")
	page.Type("[name=near]", "53.54 N, 9.97 E")
	page.Follow("form button")
	page.Screenshot("simple")
	page.Follow("li a")
	page.AwaitPlaying("video")
	page.Await(`$("h1 bdi").textContent == ` + strconv.Quote(markup))
	page.Screenshot("simple-playing")

	t.Log("the browser's own player takes HLS too")
	page.Await(`$("video").src = $("source[type*=mpegurl]").src`)
	page.AwaitPlaying("video")
}
