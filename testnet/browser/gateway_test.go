package browser_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

// Any request for an owner's route would be a 404, which the console shows as an error.
func TestShareALinkAndOpenItAtTheGateway(t *testing.T) {
	server := proc.Start(t, "--gateway", "127.0.0.1:0", "--gateway-for", "anyone")
	browser.NeedMap(t, server)
	var ready struct{ Gateway string }
	if err := json.Unmarshal([]byte(server.Stdout()), &ready); err != nil {
		t.Fatal(err)
	}
	camera, page := proc.Start(t, "--join", server.Addr()), browser.Start(t)
	clip := filepath.Join(testenv.Checkout(t), "testnet", "loopback", "clip.mp4")
	stream := camera.Publish(clip, "--loop", "--title", "Harbour", "--at", harbour)
	link := ready.Gateway + "/watch/" + stream.Link
	shares := func(want string) {
		page.Click(`[aria-label="Copy the link"]`)
		page.Await(fmt.Sprintf(`$(".share input")?.value == %q && $(".share .qr path").getAttribute("d").length > 1000`, want))
	}

	page.Open(camera, "/watch/"+stream.Link)
	shares(link)
	page.Screenshot("share")

	page.Visit(link)
	page.AwaitPlaying(video)
	page.Await(listed(1) + ` && document.title.includes("Harbour") && !$("#go-live, .tabs, .peers")`)
	page.Screenshot("gateway")
	page.Resize(390, 800, "dark")
	page.Screenshot("gateway-phone")
	shares(link)
	page.Screenshot("gateway-phone-share")

	frame := browser.Eval[string](page, `$$(".share input")[1].value`)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!doctype html><h1>Another site</h1>", frame)
	}))
	defer site.Close()
	viewers := func() int {
		var status struct{ Gateway struct{ Tabs, Players int } }
		if err := json.Unmarshal(server.Status().Raw, &status); err != nil {
			t.Fatal(err)
		}
		return status.Gateway.Tabs + status.Gateway.Players
	}
	page.Visit("about:blank")
	proc.Eventually(t, "the viewer to be gone", func() bool { return viewers() == 0 })
	page.Resize(800, 600, "light")
	page.Visit(site.URL)
	proc.Eventually(t, "the frame to play", func() bool { return viewers() > 0 })
	page.Screenshot("embed")
}
