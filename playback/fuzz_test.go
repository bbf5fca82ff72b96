package playback_test

import (
	"bytes"
	"io"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/playback/hls"
	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
	"github.com/vantage-p2p/vantage/playback/mpegts"
	"github.com/vantage-p2p/vantage/streams"
)

type discardFile struct{ io.Writer }

func (discardFile) Seek(offset int64, _ int) (int64, error) { return offset, nil }

// FuzzOutputs plays what a hostile publisher might sign. An output may refuse
// it, but must not panic, nor write half a transport packet.
func FuzzOutputs(f *testing.F) {
	const separator = "||"
	for _, seed := range []struct {
		codec        streams.Codec
		params, data string
	}{
		{streams.H264, "\x67\x42\xc0\x0a\xda\x08\x36\x40||\x68\xce\x0f\xc8", "\x00\x00\x00\x06\x61\x88\x84\x3a\x26\x28"},
		{streams.H265, "\x40\x01||\x42\x01\x01\x01\x60\x00\x00\x03\x00\x90\x00\x00\x03\x00\x00\x03\x00\x1e\xa0\x10\x20\x61\x65", "\x00\x00\x00\x03\x2a\x01\xaf"},
		{streams.AAC, "\x11\x80\x04\xc4\x45\x00\x01\x19\x00\x00", "sound"},
		{streams.AAC, "\x2b\x11\x88\x00", ""},
		{streams.Opus, "OpusHead\x01\x02\x38\x01\x80\xbb\x00\x00\x00\x00\x00", "\xfb\x83"},
		{streams.MP3, "", "\xff\xfb\x90\x64"},
	} {
		f.Add(byte(seed.codec), seed.codec >= streams.AAC, []byte(seed.params), []byte(seed.data), int32(33))
	}
	f.Fuzz(func(t *testing.T, codec byte, isSound bool, params, data []byte, stepMS int32) {
		frame := streams.Frame{
			Track: streams.VideoTrack, Layer: streams.Keyframes, Codec: streams.Codec(codec), Reference: true,
			Params: bytes.Split(params, []byte(separator)), Data: data,
		}
		if isSound {
			frame.Track, frame.Layer = streams.SoundTrack, streams.Audio
		}
		var frames []streams.Frame
		for i := range 5 {
			step := time.Duration(stepMS) * time.Millisecond
			frame.DTS, frame.Entry, frame.Hidden = (time.Duration(i) * step).Abs(), i < 3, i == 0
			frame.PTS = frame.DTS + step
			frames = append(frames, frame)
		}
		s, err := mediatest.Publish(frames)
		if err != nil {
			t.Skip(err)
		}
		var ts bytes.Buffer
		lossy := mediatest.Viewing{Lose: func(f streams.Frame) bool { return f.DTS == frames[1].DTS }}
		for _, out := range []playback.Output{mpegts.NewWriter(&ts), fmp4.NewWriter(io.Discard), fmp4.NewFile(discardFile{io.Discard}), hls.NewLive()} {
			t.Log(s.Play(t.Context(), lossy, out))
		}
		if ts.Len()%188 != 0 {
			t.Errorf("wrote %d bytes of MPEG-TS", ts.Len())
		}
	})
}
