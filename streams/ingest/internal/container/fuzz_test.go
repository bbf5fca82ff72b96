package container_test

import (
	"bytes"
	"io"
	"os"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/container"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
)

type recorder []streams.Frame

func (*recorder) Open([]streams.Frame) {}

func (r *recorder) Put(f streams.Frame) error {
	if *r = append(*r, f); len(*r) > 1000 {
		return media.ErrClosed
	}
	return nil
}

// fuzz reads mutations of tiny clips, without the net that catches panics. What
// comes out must keep a source's promises.
func fuzz(f *testing.F, clips map[string]string) {
	for name, options := range clips {
		data, err := os.ReadFile(rig.Clip(f, name, "-t 0.14 -s 16x16 -b:a 16k -metadata location=+01.5+002.5/ "+options))
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
		if index := bytes.LastIndex(data, []byte("moov")); index > len(data)/4 {
			f.Add(data[:index-4])
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var frames recorder
		out := media.NewNormalizer(&frames, nil)
		_ = out.Finish(container.ReadFile(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), out, &media.Metadata{}))
		rig.Check(t, frames)
	})
}

func FuzzMP4(f *testing.F) {
	fuzz(f, map[string]string{"a.mov": "-x264-params repeat-headers=1", "av1.mp4": rig.AV1, "h265.mp4": rig.H265 + "-x265-params repeat-headers=1:log-level=none",
		"b.mp4": "-c:a libopus -movflags frag_keyframe+empty_moov"})
}

func FuzzTransportStream(f *testing.F) {
	fuzz(f, map[string]string{"a.m2ts": "-af aformat=channel_layouts=5.1(side)", "b.ts": "-c:a libopus"})
}

func FuzzFLV(f *testing.F) { fuzz(f, map[string]string{"a.flv": "-c:a libmp3lame -ar 22050"}) }

func FuzzMatroska(f *testing.F) {
	fuzz(f, map[string]string{"a.mkv": "", "b.webm": rig.AV1 + "-c:a libopus"})
}
