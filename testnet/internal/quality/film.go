package quality

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Film describes a synthetic stream.
type Film struct {
	FrameTime time.Duration
	// Sizes gives the bytes that each layer has at a frame. Zero is nothing.
	Sizes func(frame int) [streams.Full + 1]int
}

// keyframeEvery is the time between the frames that a viewer can start at.
const keyframeEvery = 2 * time.Second

// Even has five layers of one steady rate.
func Even(layer streams.Bitrate) Film {
	const frameTime = time.Second / 15
	size := layer.BytesIn(frameTime)
	return Film{frameTime, func(int) [5]int { return [...]int{size, size, size, size, size} }}
}

// Reference is 2 Mbit/s of video with a 50 kB keyframe every 2 s, and 64 kbit/s
// of sound. The other frames alternate between the layers Reduced and Full.
func Reference() Film {
	return Film{time.Second / 30, func(frame int) (sizes [5]int) {
		sizes[streams.Audio] = 267
		switch {
		case frame%60 == 0:
			sizes[streams.Keyframes] = 50_000
		case frame%2 == 0:
			sizes[streams.Reduced] = 450_000 / 59
		default:
			sizes[streams.Full] = 450_000 / 59
		}
		return sizes
	}}
}

func (f Film) frames(n int) (frames []streams.Frame) {
	at := time.Duration(n) * f.FrameTime
	opens := n%int(keyframeEvery/f.FrameTime) == 0
	for l, size := range f.Sizes(n) {
		frame := streams.Frame{
			Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Layer(l), DTS: at, PTS: at, Data: make([]byte, size),
		}
		if frame.Entry = opens && frame.Layer <= streams.Keyframes; frame.Layer == streams.Audio {
			frame.Track, frame.Codec, frame.Entry = streams.SoundTrack, streams.AAC, true
		}
		if size > 0 {
			frames = append(frames, frame)
		}
	}
	return frames
}
