package rtsp_test

import (
	"context"
	"fmt"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/rtsp"
)

// Errors never repeat the password.
func ExampleOpen() {
	source, err := rtsp.Open(context.Background(), "rtsp://admin:secret@/stream", ingest.Options{})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer source.Close()
	// Output: the camera's address is not of the form scheme://user:password@host:port/path
}
