package browser_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

func TestGoLiveForOBSOutlastsItsStreamsAndThePageFollows(t *testing.T) {
	n, page, clip := proc.Start(t), browser.Start(t), proc.Clip(t, "clip.flv", 2)
	browser.NeedMap(t, n)
	page.Open(n, "/")
	page.Click("#go-live")
	page.Click(`.choices label:has([value=rtmp])`)
	page.Click("#start")
	page.Await(`$(".publication input")`)
	var p struct{ Ingest string }
	if err := json.Unmarshal([]byte(n.Command("publications", "--json").Succeed()), &p); err != nil {
		t.Fatal(err)
	}
	page.Click(".publication .row button")
	for range 2 {
		page.Await(`$(".player").innerText.includes("Waiting for the camera")`)
		obs := proc.FFmpeg(t, "-re", "-stream_loop", "-1", "-i", clip, "-c", "copy", "-f", "flv", p.Ingest)
		page.AwaitPlaying(video)
		obs.Stop()
	}
	page.Click("#go-live")
	page.Click(".publication .row button:last-of-type")
	page.Await(`!$(".publication")`)
	if status := n.Command("status").Succeed(); strings.Contains(status, "Camera") {
		t.Errorf("it outlasts End:\n%s", status)
	}
}
