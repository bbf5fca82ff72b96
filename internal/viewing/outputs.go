package viewing

import (
	"io"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/playback/mjpeg"
	"github.com/vantage-p2p/vantage/playback/mpegts"
)

// Container is a format that can be written as a stream goes on.
type Container struct {
	ContentType string
	New         func(io.Writer) playback.Output
}

// ContainerFor returns the container that a file extension such as ".ts" names.
func ContainerFor(extension string) (Container, bool) {
	switch extension {
	case ".ts":
		return Container{mpegts.ContentType, func(w io.Writer) playback.Output { return mpegts.NewWriter(w) }}, true
	case ".mp4":
		return Container{fmp4.ContentType, func(w io.Writer) playback.Output { return fmp4.NewWriter(w) }}, true
	case ".mjpeg":
		return Container{mjpeg.ContentType, func(w io.Writer) playback.Output { return mjpeg.NewWriter(w) }}, true
	}
	return Container{}, false
}
