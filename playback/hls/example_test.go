package hls_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/hls"
	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
)

func Example() {
	feed := mediatest.Silence(1500 * time.Millisecond).Feed(mediatest.Viewing{}) // or one from the mesh
	player := playback.NewPlayer(feed, playback.Config{})
	defer player.Close()

	live := hls.NewLive()
	if err := player.Play(context.Background(), live); err != nil {
		log.Fatal(err)
	}
	response := httptest.NewRecorder()
	live.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/index.m3u8", nil))
	for line := range strings.Lines(response.Body.String()) {
		if !strings.Contains(line, "DATE-TIME") && !strings.Contains(line, "PART:") {
			fmt.Print(line)
		}
	}
	// Output:
	// #EXTM3U
	// #EXT-X-VERSION:6
	// #EXT-X-TARGETDURATION:1
	// #EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=1.003
	// #EXT-X-PART-INF:PART-TARGET=0.334
	// #EXT-X-MEDIA-SEQUENCE:0
	// #EXT-X-DISCONTINUITY-SEQUENCE:0
	// #EXT-X-MAP:URI="init0.mp4"
	// #EXTINF:0.96000,
	// segment0.mp4
	// #EXTINF:0.54000,
	// segment1.mp4
	// #EXT-X-ENDLIST
}
