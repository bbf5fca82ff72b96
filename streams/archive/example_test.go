package archive_test

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Record three seconds of sound, and read them back from the second.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "recordings")
	check(err)
	defer os.RemoveAll(dir)
	recordings, err := archive.Open(dir, nil)
	check(err)
	defer recordings.Close()

	_, key, _ := ed25519.GenerateKey(nil)
	author, err := streams.NewAuthor(key, streams.Nonce{}, streams.Info{Title: "Harbour"})
	check(err)
	recording, err := recordings.Create(author.Descriptor())
	check(err)
	writer := recording.NewWriter()
	for at := time.Duration(0); at < 3*time.Second; at += time.Second {
		pieces, err := author.Cut(streams.Frame{Track: streams.SoundTrack, Codec: streams.MP3, Entry: true, DTS: at, PTS: at})
		check(errors.Join(err, recording.Describe(author.Descriptor()), writer.Add(pieces...)))
	}
	check(errors.Join(writer.Close(), recording.Finish(author.Finish())))

	points, err := recording.SeekPoints(time.Second, 0, 1)
	check(err)
	pieces, err := recording.Frames(points[0].Position)
	check(err)
	for _, p := range pieces {
		fmt.Println("a piece at", p.Time)
	}
	// Output:
	// a piece at 1s
	// a piece at 2s
}
