//go:build bench

package page_test

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

// TestScreenshot takes pictures of the map, for a phone and a desktop, light and
// dark. The README's is one of them, made smaller.
func TestScreenshot(t *testing.T) {
	if os.Getenv("VANTAGE_SCREENSHOTS") == "" {
		t.Skip("set VANTAGE_SCREENSHOTS to a folder for the pictures")
	}
	cameras := proc.Start(t)
	browser.NeedMap(t, cameras)
	for i, c := range []struct{ title, at, filter string }{
		{"Sunset on the Elbe", "53.5545, 9.80", "null"},
		{"The ferry pier", "53.535, 9.935", "hue=h=-12:b=1.2,hflip"},
		{"Regatta on the Alster", "53.60, 10.06", "crop=300:170:140:70,hue=h=15:b=0.6"},
		{"Dawn at the locks", "53.47, 10.14", "hflip,hue=h=-25:s=0.6"},
	} {
		clip := filepath.Join(t.TempDir(), "clip.mp4")
		proc.FFmpeg(t, "-ss", strconv.Itoa(2+i), "-i", filepath.Join(testenv.Checkout(t), "testnet", "loopback", "clip.mp4"),
			"-t", "3", "-vf", c.filter, "-preset", "ultrafast", "-g", "25", clip).Succeed()
		if i < 3 {
			cameras.Publish(clip, "--loop", "--title", c.title, "--at", c.at)
		} else {
			cameras.Publish(clip, "--import", "--copies", "0", "--time", "3h ago", "--title", c.title, "--at", c.at).Succeed()
		}
	}
	viewer := proc.Start(t, "--join", cameras.Addr())
	proc.Eventually(t, "the listings", func() bool { return len(viewer.Search()) == 4 })

	page := browser.Start(t)
	shoot := func(name string) {
		page.Await(`$(".town") && $$(".entry img, .pin img").every((img) => img.naturalWidth || img.getBoundingClientRect().top > innerHeight)`)
		time.Sleep(time.Second) // for the names of the last view to give way
		page.Screenshot(name)
	}
	for _, scheme := range []string{"light", "dark"} {
		for name, size := range map[string][2]int64{"desktop": {1200, 680}, "phone": {390, 780}} {
			page.Resize(size[0], size[1], scheme)
			page.Open(viewer, "/")
			page.Await(`$$(".streams li").length == 4`)
			shoot("map-" + name + "-" + scheme)
		}
	}
	page.Resize(1200, 680, "light")
	page.Type(".place input", "Hamburg"+kb.Enter)
	for range 5 {
		page.Await(`$(".found") && ($(".leaflet-control-zoom-out").click(), true)`)
	}
	shoot("map-europe")
}
