package browser_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

func TestATabDecryptsWhatTheGatewayCannotRead(t *testing.T) {
	gateway := proc.Start(t, "--gateway", "127.0.0.1:0", "--gateway-for", "anyone", "--keep", "100MB")
	browser.NeedMap(t, gateway)
	camera, page := proc.Start(t, "--join", gateway.Addr()), browser.Start(t)
	clip := proc.Clip(t, "clip.mp4", 100, "-vf", "fps=10,scale=64:36,geq=lum=16+2*T:cb=128:cr=128", "-g", "10", "-ar", "8000")
	stream := camera.Publish(clip, "--private", "--loop", "--record", "--copies", "1", "--title", "Garden")
	_, key, _ := strings.Cut(stream.Link, "#")
	plays := func(url string) {
		t.Helper()
		page.Visit("about:blank") // a change of fragment alone would load nothing
		page.Visit(url)
		page.AwaitPlaying(video)
		page.Await(`$(".player h2").innerText === "Garden"`)
		page.Await(fmt.Sprintf(`%[1]s > 1 && Math.abs(%[1]s - (Number($("video").dataset.origin) + $("video").currentTime) %% 100) < 2`, secondShown))
	}

	plays(gateway.Gateway + "/watch/" + stream.Link)
	page.Screenshot("private")
	plays(camera.HTTP + "/watch/" + stream.Link)
	for link, message := range map[string]string{
		stream.ID: "is private", private.NewKey().Link(stream.ID): "does not open", stream.ID + "#" + key[:20]: "cut off",
	} {
		page.Visit("about:blank")
		page.Visit(gateway.Gateway + "/watch/" + link)
		page.Await(fmt.Sprintf(`$(".player .cover")?.innerText.includes(%q) && !$("video")?.played.length`, message))
	}

	stream.Stop()
	camera.Stop()
	page.Await(`$(".player .badge")?.innerText.toLowerCase() === "recorded"`)
	plays(gateway.Gateway + "/watch/" + stream.ID + "#" + key)
	if fetched := browser.Eval[string](page, `performance.getEntriesByType("resource").map((e) => e.name).join()`); strings.Contains(fetched, key) {
		t.Errorf("the key went to the gateway: %s", fetched)
	}
}
