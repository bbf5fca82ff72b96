package transcode_test

import (
	"context"
	"fmt"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/transcode"
)

func ExampleOpen() {
	const rate = 2 * streams.Kbps // a slip for Mbps
	source, err := transcode.Open(context.Background(), "holiday.mkv", rate, file.Options{RealTime: true})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer source.Close()
	// Output: 2000 bit/s is too little for video; give a rate such as 2M or 500k
}
