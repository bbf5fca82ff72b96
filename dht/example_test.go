package dht_test

import (
	"context"
	"fmt"
	"log"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"

	"github.com/vantage-p2p/vantage/dht"
)

func Example() {
	start := func() (host.Host, *dht.DHT) {
		h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
		if err != nil {
			log.Fatal(err)
		}
		d, err := dht.New(h, dht.Config{Prefix: "/example"})
		if err != nil {
			log.Fatal(err)
		}
		return h, d
	}
	camera, cameraDHT := start()
	defer camera.Close()
	defer cameraDHT.Close()
	viewer, viewerDHT := start()
	defer viewer.Close()
	defer viewerDHT.Close()

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go cameraDHT.Announce(ctx, []byte("harbour"))
	if err := viewer.Connect(ctx, *host.InfoFromHost(camera)); err != nil {
		log.Fatal(err)
	}
	for {
		if member, ok := <-viewerDHT.Members(ctx, []byte("harbour")); ok {
			fmt.Println("found the camera:", member.ID == camera.ID())
			return
		}
	}
	// Output: found the camera: true
}
