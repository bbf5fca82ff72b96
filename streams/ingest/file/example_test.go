package file_test

import (
	"context"
	"fmt"
	"strings"

	"github.com/vantage-p2p/vantage/streams/ingest/file"
)

// The format is told by the content, and what cannot be carried is named.
func ExampleRead() {
	source := file.Read(strings.NewReader("OggS"), file.Options{RealTime: true})
	defer source.Close()
	_, err := source.Opening(context.Background())
	fmt.Println(err)
	// Output: Ogg cannot be carried as it is; add --reencode 2M to convert it
}
