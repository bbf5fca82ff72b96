package browser_test

import (
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

// A browser opens only six HTTP/1.1 connections to a host.
func TestSevenPlayersAtOnce(t *testing.T) {
	node := proc.Start(t)
	browser.NeedMap(t, node)
	clip := proc.Clip(t, "clip.mp4", 2, "-vf", "fps=10,scale=64:48", "-g", "10", "-an")
	var ids []string
	for i := range 7 {
		ids = append(ids, node.Publish(clip, "--loop", "--name", "camera-"+string(rune('a'+i))).ID)
	}
	page := browser.Start(t)
	page.Visit(node.HTTP + "/watch/" + ids[0] + "?with=" + strings.Join(ids[1:], "&with="))
	page.Await(`$$("video").filter((v) => v.currentTime > 1).length == 7`)
	page.Await(`(await fetch("/api/v1/status")).ok`)
	page.Screenshot("seven-players")
}
