package vantage_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"time"

	"github.com/vantage-p2p/vantage"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/playback/mpegts"
	"github.com/vantage-p2p/vantage/streams"
)

// One node publishes a clip at a place. Another finds it there, and watches it.
func Example() {
	ctx, loopback := context.Background(), []string{"/ip4/127.0.0.1/udp/0/quic-v1"}
	camera := must(vantage.Start(ctx, vantage.Config{Listen: loopback}))
	defer camera.Close()
	viewer := must(vantage.Start(ctx, vantage.Config{Listen: loopback, Join: camera.Addrs()}))
	defer viewer.Close()

	harbour := streams.Place{Lat: 53.544, Lon: 9.966}
	must(camera.Publish(ctx, "testdata/clip.mp4", vantage.PublishOptions{Title: "Harbour", Place: &harbour, Record: true}))

	var found []geoindex.Result
	for ; len(found) == 0; time.Sleep(100 * time.Millisecond) {
		found = must(viewer.Search(ctx, geoindex.Query{Area: must(geoindex.Circle(harbour, 500))}))
	}
	fmt.Println("found", found[0].Title)

	var video bytes.Buffer
	err := viewer.Watch(ctx, found[0].ID.String(), mpegts.NewWriter(&video), vantage.WatchOptions{From: new(0 * time.Second)})
	fmt.Println("watched it:", err == nil && video.Len() > 0)
	// Output:
	// found Harbour
	// watched it: true
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
