package mjpeg_test

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"image/jpeg"
	"io"
	"log"
	"mime"
	"mime/multipart"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
	"github.com/vantage-p2p/vantage/playback/mjpeg"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// camera is a stream of six pictures, a second apart and 64 pixels wide.
func camera() *mediatest.Stream {
	var picture bytes.Buffer
	must(0, jpeg.Encode(&picture, image.NewRGBA(image.Rect(0, 0, 64, 48)), nil))
	small, residual, err := jpeglayers.Split(picture.Bytes())
	must(0, err)
	var frames []streams.Frame
	for at := time.Duration(0); at < 6*time.Second; at += time.Second {
		frames = append(frames,
			streams.Frame{Track: streams.SmallTrack, Codec: streams.JPEG, Layer: streams.Small, DTS: at, PTS: at, Entry: true, Data: small},
			streams.Frame{Track: streams.VideoTrack, Codec: streams.JPEGResidual, Layer: streams.Full, DTS: at, PTS: at, Entry: true, Data: residual})
	}
	return must(mediatest.Publish(frames))
}

// widths plays a viewing, and decodes each picture of the body.
func widths(v mediatest.Viewing) (widths []int) {
	var body bytes.Buffer
	must(0, camera().Play(context.Background(), v, mjpeg.NewWriter(&body)))
	_, params, err := mime.ParseMediaType(mjpeg.ContentType)
	parts := multipart.NewReader(&body, must(params, err)["boundary"])
	for part, err := parts.NextPart(); err != io.EOF; part, err = parts.NextPart() {
		widths = append(widths, must(jpeg.Decode(must(part, err))).Bounds().Dx())
	}
	return widths
}

// The size of the picture follows the quality.
func Example() {
	fmt.Println(widths(mediatest.Viewing{Top: func(at time.Duration) streams.Layer {
		if at < 3*time.Second {
			return streams.Full
		}
		return streams.Small
	}}))
	// Output: [64 64 64 32 32 32]
}

func TestLostLayers(t *testing.T) {
	for layer, want := range map[streams.Layer]string{streams.Small: "[64 64 64 64 64]", streams.Full: "[64 64 32 32 64 64]"} {
		got := widths(mediatest.Viewing{Lose: func(f streams.Frame) bool { return f.Layer == layer && f.DTS == 2*time.Second }})
		if fmt.Sprint(got) != want {
			t.Errorf("without one frame of %v: %v; want %s", layer, got, want)
		}
	}
}

func TestAChosenSizeIsTheOnlyOne(t *testing.T) {
	got := widths(mediatest.Viewing{
		Chosen: streams.Full,
		// The node was asked for the small size first, and later loses a residual.
		Top: func(at time.Duration) streams.Layer {
			return map[bool]streams.Layer{true: streams.Small, false: streams.Full}[at < 2*time.Second]
		},
		Lose: func(f streams.Frame) bool { return f.Layer == streams.Full && f.DTS == 3*time.Second },
	})
	if fmt.Sprint(got) != "[64 64 64]" {
		t.Error(got)
	}
}

func TestOtherCodecsAreRefused(t *testing.T) {
	err := mediatest.Silence(time.Second).Play(t.Context(), mediatest.Viewing{}, mjpeg.NewWriter(io.Discard))
	if err == nil || !strings.Contains(err.Error(), "not MJPEG") {
		t.Errorf("got %v", err)
	}
}
