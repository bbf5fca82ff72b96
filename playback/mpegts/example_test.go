package mpegts_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
	"github.com/vantage-p2p/vantage/playback/mpegts"
)

func Example() {
	feed := mediatest.Silence(time.Second).Feed(mediatest.Viewing{}) // or one from the mesh
	player := playback.NewPlayer(feed, playback.Config{})
	defer player.Close()

	var out bytes.Buffer
	if err := player.Play(context.Background(), mpegts.NewWriter(&out)); err != nil {
		log.Fatal(err)
	}
	fmt.Println(out.Len()/188, "packets")
	// Output: 54 packets
}
