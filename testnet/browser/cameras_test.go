package browser_test

import (
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

func TestReservationAndRequest(t *testing.T) {
	cameras, viewer, page := network(t)
	page.Open(viewer, "/")
	goTo(page, harbour)
	page.Click("#tab-Area")
	page.Click("#reserve")
	page.Await(`$("#reserved")`)
	page.Type("[name=text]", markup+kb.Enter)
	page.Await(`$("form [role=status]").innerText.startsWith("Asked")`)

	// The camera sends MJPEG, which the page shows in an image.
	cameras.Publish(proc.Clip(t, "clip.mov", 2, "-c:v", "mjpeg", "-bf", "0", "-pix_fmt", "yuvj420p", "-an"), "--loop", "--title", "Ferry", "--at", "53.5480, 9.9700")
	page.Await(`$(".player h2")?.innerText == "Ferry" && $(".player img")?.naturalWidth == 160`)
	page.Screenshot("reservation")

	t.Log("the other node sees the request, and offers an address for OBS in answer")
	page.Open(cameras, "/")
	goTo(page, harbour)
	page.Click("#tab-Area")
	page.Click(".requests button")
	page.Await(`$("dialog .notice").innerText.endsWith("& 'co'") && !$("b")`)
	page.Click(".choices label:nth-child(2)")
	page.Click("#start")
	page.Await(`$$(".publication input").some((e) => e.value.startsWith("rtmp://127.0.0.1:"))`)
	page.Screenshot("go-live")
}

func TestBrowserGoesLive(t *testing.T) {
	cameras, viewer, filming := network(t)
	filming.Resize(390, 780, "light")
	filming.Open(cameras, "/")
	goTo(filming, harbour)
	filming.Click("#go-live")
	filming.Type("[name=title]", "From a phone")
	filming.Type("dialog [name=place]", kb.End)
	filming.Screenshot("phone-go-live")
	filming.Click("#start")
	filming.Await(`$(".publication video")`)
	filming.Click(`dialog [aria-label="Close"]`)
	filming.Await(`$(".on-air") && ` + listed(1))
	filming.Screenshot("phone-on-air")

	watching := browser.Start(t)
	watching.Open(viewer, "/")
	watching.Click(`.pin[title="From a phone"]`)
	watching.AwaitPlaying(video)

	filming.Click(".on-air button")
	watching.Await(`$(".player").innerText.includes("has ended")`)
}
