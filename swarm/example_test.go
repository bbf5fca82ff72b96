package swarm_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log"

	"github.com/libp2p/go-libp2p"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// A host publishes a stream and watches it. Another host on the same network
// would call Watch in just the same way.
func Example() {
	ctx := context.Background()
	host := must(libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0")))
	defer host.Close()
	directory := must(dht.New(host, dht.Config{Prefix: "/vantage"}))
	defer directory.Close()
	mesh := swarm.New(swarm.Config{Host: host, Directory: directory, Prefix: "/vantage", Upload: swarm.EstimateUpload})
	defer mesh.Leave(ctx)

	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	author := must(streams.NewAuthor(key, streams.Nonce{1}, streams.Info{Title: "The harbour"}))
	broadcast := must(mesh.Publish(author.Descriptor()))
	feed := must(mesh.Watch(ctx, author.Descriptor().ID, swarm.Want{Top: streams.Full}))

	frame := streams.Frame{Track: streams.VideoTrack, Codec: streams.JPEG, Layer: streams.Small, Entry: true, Data: []byte("a picture")}
	broadcast.Send(must(author.Cut(frame))...)
	broadcast.End(ctx, author.Finish())

	for e, err := feed.Next(ctx); err == nil; e, err = feed.Next(ctx) {
		switch {
		case e.Descriptor != nil:
			fmt.Println(e.Descriptor.Title)
		case e.Piece != nil:
			fmt.Printf("%s\n", must(streams.JoinFrame([]*streams.Piece{e.Piece})).Data)
		}
	}
	// Output:
	// The harbour
	// a picture
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
