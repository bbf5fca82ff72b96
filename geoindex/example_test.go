package geoindex_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/streams"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func Example() {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	host := must(libp2p.New(libp2p.Identity(must(crypto.UnmarshalEd25519PrivateKey(key))), libp2p.NoListenAddrs))
	defer host.Close()
	network := must(dht.New(host, dht.Config{}))
	defer network.Close()
	index := must(geoindex.New(geoindex.Config{Host: host, DHT: network}))
	defer index.Close()

	ctx := context.Background()
	noon := time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	author := must(streams.NewAuthor(key, streams.Nonce{1}, streams.Info{
		Title: "The harbour", Start: noon, Place: &streams.Place{Lat: 59.9075, Lon: 10.7531},
	}))
	must(index.Import(ctx, author.Descriptor(), author.Finish(), nil, geoindex.RequestID{}))

	area := must(geoindex.Circle(streams.Place{Lat: 59.91, Lon: 10.75}, 5000))
	for _, r := range must(index.Search(ctx, geoindex.Query{Area: area, From: noon.Add(-time.Hour), To: noon.Add(time.Hour)})) {
		fmt.Printf("%s, %.0f m away\n", r.Title, r.Distance)
	}
	// Output: The harbour, 327 m away
}
