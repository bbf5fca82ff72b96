package rtmp_test

import (
	"fmt"
	"log"
	"net/url"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/rtmp"
)

func Example() {
	server, err := rtmp.Listen("127.0.0.1:0", nil)
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()

	// Give the URL to an encoder, and read its frames with source.Next.
	source := server.NewSource(ingest.Options{})
	address, _ := url.Parse(source.URL())
	fmt.Println(address.Scheme, address.Hostname())
	// Output: rtmp 127.0.0.1
}
