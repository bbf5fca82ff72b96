package ingest_test

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"log"
	"strings"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
)

// clip is an FLV file with two packets of AAC.
const clip = "FLV\x01\x04\x00\x00\x00\x09\x00\x00\x00\x00" +
	"\x08\x00\x00\x04\x00\x00\x00\x00\x00\x00\x00\xaf\x00\x11\x90\x00\x00\x00\x0f" +
	"\x08\x00\x00\x03\x00\x00\x00\x00\x00\x00\x00\xaf\x01\xe0\x00\x00\x00\x0e" +
	"\x08\x00\x00\x03\x00\x00\x15\x00\x00\x00\x00\xaf\x01\xe0\x00\x00\x00\x0e"

// A publisher declares the opening, and then signs each frame.
func Example() {
	ctx := context.Background()
	source := file.Read(strings.NewReader(clip), file.Options{})
	defer source.Close()

	_, key, _ := ed25519.GenerateKey(nil)
	author, err := streams.NewAuthor(key, streams.Nonce{1}, streams.Info{Title: "Harbour"})
	if err != nil {
		log.Fatal(err)
	}
	opening, err := source.Opening(ctx)
	if err != nil {
		log.Fatal(err)
	}
	if err := author.Declare(opening...); err != nil {
		log.Fatal(err)
	}
	for {
		frame, err := source.Next(ctx)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		pieces, err := author.Cut(frame)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(frame.Codec, "at", frame.PTS, "in", len(pieces), "piece")
	}
	// Output:
	// AAC at 0s in 1 piece
	// AAC at 21ms in 1 piece
}
