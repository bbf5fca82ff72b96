//go:build bench && linux

package phone_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

const width, height, numberBits = 640, 360, 8

// film writes what the fake camera sees, over and over: a grainy pan that takes
// all the bits it is given, below a row of squares that spell the picture's number.
// In Gray code one square changes at a time; an encoder would take more for a new scene.
func film(t *testing.T) string {
	dice := rand.New(rand.NewPCG(1, 2))
	scene := make([]byte, width*height)
	for i := range scene {
		scene[i] = byte(60 + i%width/40%2*50 + i/width/40%2*50 + dice.IntN(16))
	}
	out := bytes.NewBufferString(fmt.Sprintf("YUV4MPEG2 W%d H%d F30:1 Ip A1:1 C420jpeg\n", width, height))
	for n := range 1 << numberBits {
		out.WriteString("FRAME\n")
		for y := range height {
			for x := range width {
				if y < height/8 {
					out.WriteByte(byte(16 + (n^n>>1)>>(x*numberBits/width)&1*219))
				} else {
					out.WriteByte(scene[y*width+(x+5*n)%width] + byte(dice.IntN(8)))
				}
			}
		}
		out.Write(bytes.Repeat([]byte{128}, width*height/2))
	}
	path := filepath.Join(t.TempDir(), "camera.y4m")
	check(t, os.WriteFile(path, out.Bytes(), 0o644))
	return path
}

// notePictures has a page note the number of each picture that its video shows,
// with the time at which the camera took it, or else at which it was shown.
var notePictures = fmt.Sprintf(`(() => {
	const video = $("video"), bits = %d, canvas = new OffscreenCanvas(bits, 1).getContext("2d", { willReadFrequently: true });
	const note = (_, frame) => {
		canvas.drawImage(video, 0, frame.height / 32, frame.width, frame.height / 16, 0, 0, bits, 1);
		const row = canvas.getImageData(0, 0, bits, 1).data;
		let number = 0;
		for (let i = 0; i < bits; i++) number |= (row[4 * i] > 128) << i;
		pictures.push({ number, ms: Math.round(performance.timeOrigin + (frame.captureTime ?? frame.expectedDisplayTime)) });
		video.requestVideoFrameCallback(note);
	};
	window.pictures = [];
	return video.requestVideoFrameCallback(note);
})()`, numberBits)

type picture struct {
	Number int   `json:"number"`
	Ms     int64 `json:"ms"`
}

// span is what a viewer saw for a while.
type span struct {
	// decoded and shown count pictures a second. They differ when the machine is too busy to paint.
	decoded, shown float64
	// delay is the median from the camera to the screen, and pause the longest between two pictures.
	delay, pause time.Duration
}

func observe(t *testing.T, phone, viewer *browser.Page, length time.Duration) (s span) {
	const decoded = `$("video").getVideoPlaybackQuality().totalVideoFrames`
	start, before := time.Now(), browser.Eval[float64](viewer, decoded)
	time.Sleep(length)
	end := time.Now().UnixMilli()
	s.decoded = (browser.Eval[float64](viewer, decoded) - before) / length.Seconds()
	shown, taken := browser.Eval[[]picture](viewer, "pictures"), browser.Eval[[]picture](phone, "pictures")
	var delays []time.Duration
	last := start.UnixMilli()
	for _, p := range shown {
		if p.Ms < start.UnixMilli() || p.Ms > end {
			continue
		}
		s.shown += 1 / length.Seconds()
		s.pause, last = max(s.pause, time.Duration(p.Ms-last)*time.Millisecond), p.Ms
		for _, original := range slices.Backward(taken) {
			// The preview may have skipped this round's picture.
			if delay := time.Duration(p.Ms-original.Ms) * time.Millisecond; original.Number == p.Number && delay > 0 && delay < time.Second<<numberBits/30 {
				delays = append(delays, delay)
			}
		}
	}
	if len(delays) == 0 {
		t.Fatal("the viewer saw nothing")
	}
	slices.Sort(delays)
	s.delay, s.pause = delays[len(delays)/2], max(s.pause, time.Duration(end-last)*time.Millisecond)
	return s
}
