package fmp4_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
)

func Example() {
	feed := mediatest.Silence(time.Second).Feed(mediatest.Viewing{}) // or one from the mesh
	player := playback.NewPlayer(feed, playback.Config{})
	defer player.Close()

	var out bytes.Buffer
	if err := player.Play(context.Background(), fmp4.NewWriter(&out)); err != nil {
		log.Fatal(err)
	}
	fmt.Println(bytes.Count(out.Bytes(), []byte("moof")), "fragments")
	// Output: 50 fragments
}
