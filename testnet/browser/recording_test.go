package browser_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

// secondShown reads the clip's brightness, which rises by two a second.
const secondShown = `(() => {
	const canvas = new OffscreenCanvas(1, 1).getContext("2d");
	canvas.drawImage($("video"), 0, 0, 1, 1);
	return canvas.getImageData(0, 0, 1, 1).data[1] * 219 / 255 / 2;
})()`

func TestRecordingSeeks(t *testing.T) {
	cameras, viewer, page := network(t)
	route := filepath.Join(t.TempDir(), "route.gpx")
	if err := os.WriteFile(route, []byte(`<gpx><trk><trkseg>
		<trkpt lat="53.545" lon="9.95"><time>2024-05-01T10:00:00Z</time></trkpt>
		<trkpt lat="53.550" lon="9.97"><time>2024-05-01T10:00:50Z</time></trkpt>
		<trkpt lat="53.546" lon="9.99"><time>2024-05-01T10:01:40Z</time></trkpt>
	</trkseg></trk></gpx>`), 0o644); err != nil {
		t.Fatal(err)
	}
	clip := proc.Clip(t, "clip.mp4", 100, "-vf", "fps=10,scale=64:36,geq=lum=16+2*T:cb=128:cr=128", "-g", "20", "-ar", "8000")
	cameras.Publish(clip, "--import", "--copies", "0", "--title", "Ferry", "--at", route, "--time", "2024-05-01T10:00:00Z").Succeed()

	page.Open(viewer, "/")
	page.Click(".entry")
	page.AwaitPlaying(video)
	page.Await(`$(".journey") && $(".time").innerText.match(/\/ 1:(39|40)$/)`)

	for _, second := range []int{81, 13} {
		page.Await(fmt.Sprintf(`$(".seek").value = %d, $(".seek").dispatchEvent(new Event("change"))`, second))
		// It plays on meanwhile, however long a busy machine takes to look.
		page.Await(fmt.Sprintf(`%[1]s > %[2]d - 2 && %[1]s < %[2]d + 60`, secondShown, second))
		page.Await(`$("video").played.length`)
		if first := browser.Eval[float64](page, `Number($("video").dataset.origin) + $("video").played.start(0)`); second > 50 && first < 80 {
			t.Errorf("the player got to %d s by playing from %.1f s", second, first)
		}
	}
	page.Screenshot("recording")

	t.Log("the browser's own player seeks in the simple page")
	page.Open(viewer, "/simple")
	page.Follow("li a")
	page.AwaitPlaying("video")
	page.Await(`$("video").pause(), $("video").currentTime = 70`)
	page.Await(fmt.Sprintf(`Math.abs(%s - 70) < 3`, secondShown))
}
