package browser_test

import (
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

// record films a canvas and a tone with MediaRecorder, and gives the file before it is finished.
const record = `(async () => {
	const canvas = Object.assign(document.createElement("canvas"), {width: 160, height: 96}), pen = canvas.getContext("2d");
	const stream = canvas.captureStream(), audio = new AudioContext(), tone = audio.createOscillator(), out = audio.createMediaStreamDestination();
	tone.connect(out);
	tone.start();
	stream.addTrack(out.stream.getAudioTracks()[0]);
	const recorder = new MediaRecorder(stream, {mimeType: %q}), parts = [];
	recorder.ondataavailable = (e) => e.data.size && parts.push(e.data);
	recorder.start(100);
	for (let n = 0; parts.length < 12; n++) {
		pen.fillStyle = "hsl(" + 9 * n + " 80%% 50%%)";
		pen.fillRect(n %% 160, 0, 40, 96);
		await new Promise((done) => setTimeout(done, 40));
	}
	const unfinished = new Uint8Array(await new Blob(parts).arrayBuffer());
	recorder.stop();
	return btoa(Array.from(unfinished, (b) => String.fromCharCode(b)).join(""));
})()`

func TestWhatABrowserRecordsIsCarriedAndPlaysInThePage(t *testing.T) {
	node, page := proc.Start(t), browser.Start(t)
	browser.NeedMap(t, node)
	page.Open(node, "/")
	page.Click("#tab-Area") // a page makes no sound before a click
	for _, kind := range []string{"video/x-matroska;codecs=avc1,opus", "video/webm;codecs=av01,opus"} {
		recorded, saved := filepath.Join(t.TempDir(), "recorded"), filepath.Join(t.TempDir(), "saved.mp4")
		data, _ := base64.StdEncoding.DecodeString(browser.Eval[string](page, fmt.Sprintf(record, kind)))
		if err := os.WriteFile(recorded, data, 0o600); err != nil {
			t.Fatal(err)
		}
		imported := node.Publish(recorded, "--import", "--copies", "0")
		imported.Succeed()
		node.Command("watch", imported.ID, "-o", saved).Succeed()
		proc.FFmpeg(t, "-i", recorded, "-c", "copy", recorded+".mkv").Succeed() // finished, so that it decodes without complaint
		if want, got := proc.Pictures(t, recorded+".mkv"), proc.Pictures(t, saved); len(got) == 0 || len(proc.Sounds(t, saved)) == 0 ||
			!slices.EqualFunc(want, got, func(a, b proc.Picture) bool { return a.MD5 == b.MD5 }) {
			t.Errorf("%s: %d pictures differ from the recording's %d, or there is no sound", kind, len(got), len(want))
		}
	}

	clip := proc.Clip(t, "clip.mkv", 2, "-c:v", "libaom-av1", "-usage", "realtime", "-cpu-used", "8", "-c:a", "pcm_alaw", "-ar", "8000")
	page.Visit(node.HTTP + "/watch/" + node.Publish(clip, "--loop").ID)
	page.AwaitPlaying("video")
	page.Await(`$("video").webkitAudioDecodedByteCount > 0`)
	page.Screenshot("av1")
}
