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

// A keeper adds a small picture to a camera's stream.
func ExampleDeputy() {
	_, cameraKey, _ := ed25519.GenerateKey(nil)
	keeper, keeperKey, _ := ed25519.GenerateKey(nil)
	author, err := streams.NewAuthor(cameraKey, streams.Nonce{1}, streams.Info{})
	if err != nil {
		log.Fatal(err)
	}
	delegation, err := author.Delegate(keeper, streams.Small)
	if err != nil {
		log.Fatal(err)
	}

	deputy, err := streams.NewDeputy(keeperKey, author.Descriptor(), delegation)
	if err != nil {
		log.Fatal(err)
	}
	pieces, err := deputy.Cut(streams.Frame{Track: streams.SmallTrack, Codec: streams.H264, Layer: streams.Small, Entry: true})
	if err != nil {
		log.Fatal(err)
	}
	_, err = author.Descriptor().OpenPiece(pieces[0].Bytes())
	fmt.Println("verified:", err == nil)

	_, err = deputy.Cut(streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Keyframes, Entry: true})
	fmt.Println(err)
	// Output:
	// verified: true
	// the delegation does not cover this frame of H.264 in layer 2
}
