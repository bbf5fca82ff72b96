package streams_test

import (
	"crypto/ed25519"
	"fmt"
	"log"

	"github.com/vantage-p2p/vantage/streams"
)

// A publisher cuts a frame into pieces, and a viewer verifies and joins them.
func Example() {
	_, key, _ := ed25519.GenerateKey(nil)
	author, err := streams.NewAuthor(key, streams.Nonce{1}, streams.Info{Title: "Harbour"})
	if err != nil {
		log.Fatal(err)
	}
	sent, err := author.Cut(streams.Frame{
		Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Keyframes, Entry: true, Data: make([]byte, 30000),
	})
	if err != nil {
		log.Fatal(err)
	}

	descriptor, err := streams.OpenDescriptor(author.Descriptor().Bytes())
	if err != nil {
		log.Fatal(err)
	}
	received := make([]*streams.Piece, len(sent))
	for i, p := range sent {
		if received[i], err = descriptor.OpenPiece(p.Bytes()); err != nil {
			log.Fatal(err)
		}
	}
	frame, err := streams.JoinFrame(received)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %d bytes of %v in %d pieces\n", descriptor.Title, len(frame.Data), frame.Codec, len(received))
	// Output: Harbour: 30000 bytes of H.264 in 8 pieces
}
