package mediatest

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Silence is a stream of Opus packets of 20 ms that needs no encoder.
func Silence(length time.Duration) *Stream {
	const packetLength = 20 * time.Millisecond
	head := []byte("OpusHead\x01\x01\x00\x00\x80\xbb\x00\x00\x00\x00\x00")
	var frames []streams.Frame
	for at := time.Duration(0); at < length; at += packetLength {
		frames = append(frames, streams.Frame{
			Track: streams.SoundTrack, Codec: streams.Opus, DTS: at, PTS: at, Entry: true,
			Params: [][]byte{head}, Data: []byte{0xf8, 0xff, 0xfe},
		})
	}
	s, err := Publish(frames)
	if err != nil {
		panic(err) // these frames are within every limit
	}
	return s
}
