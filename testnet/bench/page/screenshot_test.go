//go:build bench

package page_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

// TestScreenshot takes the README's picture.
func TestScreenshot(t *testing.T) {
	if os.Getenv("VANTAGE_SCREENSHOTS") == "" {
		t.Skip("set VANTAGE_SCREENSHOTS to the folder for page.png")
	}
	clip := filepath.Join(testenv.Checkout(t), "testnet", "loopback", "clip.mp4")
	cameras := proc.Start(t)
	browser.NeedMap(t, cameras)
	for title, place := range map[string]string{
		"Lisbon, from the ferry": "38.70, -9.15", "Marseille, the old port": "43.29, 5.37", "Naples, the bay": "40.83, 14.25",
		"Piraeus": "37.94, 23.64", "Istanbul, Galata Bridge": "41.02, 28.97", "Istanbul, Kadıköy pier": "40.99, 29.02",
	} {
		cameras.Publish(clip, "--loop", "--title", title, "--at", place)
	}
	cameras.Publish(clip, "--import", "--copies", "0", "--title", "Barcelona, regatta", "--at", "41.37, 2.19", "--time", "3h ago").Succeed()

	viewer := proc.Start(t, "--join", cameras.Addr())
	proc.Eventually(t, "the listings", func() bool { return len(viewer.Search()) == 7 })
	page := browser.Start(t)
	page.Open(viewer, "/")
	page.Click(`.pin[title^="Naples"]`)
	page.AwaitPlaying("video")
	page.Await(`$$(".streams li").length == 7 && $(".country")`)
	page.Screenshot("page")
}
