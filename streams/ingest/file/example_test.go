package file_test

import (
	"context"
	"fmt"
	"strings"

	"github.com/vantage-p2p/vantage/streams/ingest/file"
)

// The format is told by the content, and what cannot be carried is named.
func ExampleRead() {
	source := file.Read(strings.NewReader("\x1a\x45\xdf\xa3"), file.Options{RealTime: true})
	defer source.Close()
	_, err := source.Opening(context.Background())
	fmt.Println(err)
	// Output: Matroska or WebM cannot be carried as it is; add --reencode 2M to convert it
}
