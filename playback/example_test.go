package playback_test

import (
	"crypto/ed25519"
	"fmt"
	"log"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// Of three frames of sound, the second never comes. The third waits for it for
// the delay, and no longer.
func ExampleBuffer() {
	_, key, _ := ed25519.GenerateKey(nil)
	author, err := streams.NewAuthor(key, streams.Nonce{}, streams.Info{})
	if err != nil {
		log.Fatal(err)
	}
	start := time.Now()
	buffer := playback.NewBuffer(playback.Config{Delay: time.Second})
	buffer.Add(start, streams.Event{Span: &streams.Span{Top: streams.Full}})
	play := func(now time.Time) {
		for f, ok := buffer.Next(now); ok; f, ok = buffer.Next(now) {
			fmt.Printf("the frame of %v goes out after %v\n", f.DTS, now.Sub(start))
		}
	}

	for i, dts := range []time.Duration{0, 5 * time.Second, 10 * time.Second} {
		pieces, err := author.Cut(streams.Frame{Track: streams.SoundTrack, Codec: streams.Opus, Entry: true, DTS: dts, PTS: dts})
		if err != nil {
			log.Fatal(err)
		}
		if i != 1 {
			buffer.Add(start.Add(dts), streams.Event{Piece: pieces[0]})
			play(start.Add(dts))
		}
	}
	deadline, _ := buffer.Deadline()
	play(deadline)
	// Output:
	// the frame of 0s goes out after 0s
	// the frame of 10s goes out after 11s
}
